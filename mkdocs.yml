# The manual as a site. Nothing here uses the network, when the site is built or when it is read.
site_name: spheretrans
site_description: Tracer transport on the sphere with radial basis functions
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk, without a server
exclude_docs: tools/
hooks: [docs/tools/formulas.py]

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched; Pygments colours the code instead
  navigation_depth: 2
extra_css: [style.css]

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      noclasses: true
      pygments_style: default
  - pymdownx.superfences
  - pymdownx.arithmatex:  # marks the formulas for the hook
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false  # the signatures have them
            filters: public
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorials:
      - tutorial-bell.md
      - tutorial-plume.md
      - tutorial-release.md
      - tutorial-interpolation.md
      - tutorial-objects.md
      - gallery.md
  - Guides:
      - choosing.md
      - own-data.md
      - nodes.md
      - adaptive.md
      - trajectories.md
      - processes.md
      - releases.md
      - levels.md
      - sweeps.md
      - pictures.md
      - trust.md
  - How it works:
      - equations.md
      - method.md
      - local-methods.md
      - stencils.md
      - euclidean.md
      - architecture.md
  - Reference:
      - commands.md
      - config.md
      - cases.md
      - results.md
      - api.md
      - docstrings.md
      - limits.md
      - figures.md
      - upgrading.md
      - glossary.md
      - bibliography.md
