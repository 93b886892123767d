import csv
import io
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

from spheretrans._util.errors import InputError
from spheretrans.io.nodes import read_stations

pytestmark = pytest.mark.filterwarnings("error")

STATIONS = {"New York": (-74.25, 40.5), "Tromsø": (18.75, 69.5), "NA": (350.5, -12.25)}


def rows(template):
    return "".join(
        template.format(name=name, lon=lon, lat=lat, i=i) + "\n"
        for i, (name, (lon, lat)) in enumerate(STATIONS.items())
    )


HEADER = "name,lon,lat\n"
CSV = HEADER + rows("{name},{lon},{lat}")
SPACED = "name lon lat\n" + rows("{name}  {lon}  {lat}")

READABLE = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "tabs in UTF-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces": SPACED,
    "no-break space": CSV.replace(" ", "\u00a0"),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "header in a comment": "# " + SPACED,
    "titles and comments": "Stations 2024\n# by hand\n\n" + CSV + ",,\n#Oslo,10,59\n",
    "row of units": CSV.replace("\n", "\n-,deg,deg\n", 1),
    "any order": "Latitude (°N),alt,SITE,lng,country\n" + rows("{lat},5,{name},{lon},SE"),
    "name before id": "ID,STATION,StationName,lon,lat\n" + rows("{i},x{i},{name},{lon},{lat}"),
    "city before id": "id,country name,city,lon,lat\n" + rows("{i},x,{name},{lon},{lat}"),
    "beside x y z": "name,x,y,z,lon,lat\n" + rows("{name},1,0,0,{lon},{lat}"),
    "pandas": ",name,lon,lat\n" + rows("{i},{name},{lon},{lat}"),
    "pandas, printed": "  name lon lat\n" + rows("{i} {name} {lon} {lat}"),
    "names in the index": ",lon,lat\n" + rows("{name},{lon},{lat}"),
    "R": '"site" "lon" "lat"\n' + rows('"{i}" "{name}" {lon} {lat}'),
    "row names of R": '"lon" "lat"\n' + rows('"{name}" {lon} {lat}'),
}

SINGLE = {
    HEADER + '"Washington, DC",-77,38.5': {"Washington, DC": (-77, 38.5)},
    "wmo_id,lat,lon\n01384,60,11": {"01384": (11, 60)},
    HEADER + "nan,0,0\n1e3,0,0": {"nan": (0, 0), "1e3": (0, 0)},
    "site,lon,lat\nSouth,20,30": {"South": (20, 30)},
    "name,lon_deg,lat_deg\nN,1,1": {"N": (1, 1)},
    "name,lat,lon\nLima,12°30'S,77.25 W": {"Lima": (-77.25, -12.5)},
    "name lat lon\nLima 12.5 S 77.25 W": {"Lima": (-77.25, -12.5)},
    f"name,lon_rad,lat_rad\nA,{math.pi},0": {"A": (180, 0)},
    "# name lon lat\nSanta Cruz de la Sierra -63 -18": {"Santa Cruz de la Sierra": (-63, -18)},
}

REFUSED = {
    "repeated name": (CSV + "Tromsø,1,2", "line 5: .*'Tromsø'.* repeats line 3"),
    "repeated in two forms": (HEADER + "\u00e9,9,9\ne\u0301,8,8", "line 3: .* repeats line 2"),
    "empty name": (CSV + " ,1,2", "line 5: .*name, is empty"),
    "control character": (CSV + "A\x1b,1,2", "line 5: .*control character"),
    "code page": (CSV.encode("cp1252"), "line 3: .*Save the file as CSV UTF-8"),
    "missing": (CSV + "A,,2", "line 5: .*longitude, is missing"),
    "only an id": (HEADER + "1,,\nA,10,20", "line 2: .*longitude, is missing"),
    "not a number": (CSV + "A,1,-nan", "line 5: the latitude is missing"),
    "latitude": (CSV + "A,10,90.005", "line 5: the latitude is 90.005"),
    "longitude": (CSV + "A,-999,5", "line 5: the longitude is -999"),
    "no names": ("lon,lat,alt\n10,20,30", "Label the column of names"),
    "only a count": (",lon,lat\n" + rows("{i},{lon},{lat}"), "Label the column of names"),
    "no header": (rows("{name},{lon},{lat}"), "line 1: no header .*'name,lon,lat'"),
    "no latitude": ("name,lon,alt\nA,10,20", "line 2: no header"),
    "two latitudes": ("name,lon,lat,lat\nA,10,20,30", "line 1: .*one latitude"),
    "only x y z": ("name,x,y,z\nA,1,0,0", "line 1: .*one longitude"),
    "no rows": (HEADER, "holds no stations"),
    "empty": ("", "no header"),
    "bare comma": (HEADER + "Washington, DC,-77,38", "line 2: .*double quotes"),
    "bare decimal commas": (HEADER + "A,10,5,20,5", "line 2 has 5"),
    "number in a bare name": (SPACED + "Site 5 10 20", "line 5: .*double quotes"),
    "unlabelled height": ("name lon lat\nNew York -74 40 10", "line 2 has 5"),
    "summary": (CSV + "Mean,98,32", "line 5: .*not a station"),
    "workbook": (b"PK\x03\x04\x14\0", "Save the stations as CSV"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + b"x" * 20, "not a text file"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("stations") / "stations.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_stations(path)

    return read


@pytest.mark.parametrize("name", READABLE)
def test_readable(read, name):
    assert list(read(READABLE[name]).items()) == list(STATIONS.items())


@pytest.mark.parametrize("content", SINGLE)
def test_names_and_angles(read, content):
    assert read(content) == SINGLE[content]


@pytest.mark.parametrize("name", REFUSED)
def test_refused(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"stations\.csv.*{message}"):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: no such file"):
        read_stations(str(tmp_path / "none.csv"))


def test_small_angles_are_degrees_with_a_warning(read):
    with pytest.warns(UserWarning, match="could be radians"):
        assert read(HEADER + "Buoy,3,1") == {"Buoy": (3, 1)}


@pytest.mark.parametrize("name", ["#1 Dock", "!Karas"])
def test_a_name_that_passes_for_a_comment_warns(read, name):
    with pytest.warns(UserWarning, match="line 5: .*double quotes"):
        assert read(CSV + f"{name},18,-27") == STATIONS
    assert name in read(CSV + f'"{name}",18,-27')


@given(
    some.dictionaries(
        some.text("abNSEW019øİ北 ,;.'\"-", min_size=1, max_size=8).map(str.strip).filter(bool),
        some.tuples(some.floats(-360, 360), some.floats(-90, 90)),
        min_size=1,
        max_size=4,
    ),
    some.permutations(["station", "lon_deg", "lat_deg", "alt"]),
    some.sampled_from(",;\t"),
    some.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]),
    some.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
@settings(max_examples=150, derandomize=True, deadline=None)
def test_round_trip(read, stations, labels, delimiter, quoting, encoding):
    text = io.StringIO()
    writer = csv.DictWriter(text, labels, delimiter=delimiter, quoting=quoting)
    writer.writeheader()
    for name, (lon, lat) in stations.items():
        writer.writerow({"station": name, "lon_deg": lon, "lat_deg": lat, "alt": 12})
    assert list(read(text.getvalue().encode(encoding)).items()) == list(stations.items())
