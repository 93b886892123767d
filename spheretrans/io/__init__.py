"""Files in and out: node files, users' gridded data, and results.

`_coordinates` recognises longitudes and latitudes for the first two.
"""
