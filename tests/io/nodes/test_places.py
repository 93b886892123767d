"""Tables of places as gazetteers, R and spreadsheets write them, in files and from Python."""

import collections

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from spheretrans import InputError, nodes
from spheretrans.geometry import from_lonlat
from spheretrans.io.nodes import as_places

# Each angle as degrees, minutes, seconds and hemisphere.
PLACES = {
    "Lima": ((12, 3, 0, "S"), (77, 2, 24, "W")),
    "Oslo": ((59, 54, 36, "N"), (10, 45, 0, "E")),
    "Quito": ((0, 13, 12, "S"), (78, 30, 36, "W")),
    "Perth": ((31, 57, 0, "S"), (115, 51, 36, "E")),
}
LAT = np.array([-12.05, 59.91, -0.22, -31.95])
LON = np.array([-77.04, 10.75, -78.51, 115.86])
POINTS = from_lonlat(LON, LAT)
WORDS = {"N": "North", "S": "south", "E": "EAST", "W": "West"}


def rows(template):
    """With `a` for the latitude and `o` for the longitude."""

    def angle(value, d, m, s, h):
        signed = f"-{d}" if value < 0 else d
        parts = {"size": abs(value), "d": d, "m": m, "s": s, "h": h, "word": WORDS[h]}
        return type("Angle", (), parts | {"signed": signed, "dm": m + s / 60, "minus": -value})

    lines = []
    for i, (name, (a, o)) in enumerate(PLACES.items()):
        angles = {"a": angle(LAT[i], *a), "o": angle(LON[i], *o), "lat": LAT[i], "lon": LON[i]}
        lines.append(template.format(name=name, i=i + 5, **angles))
    return "\n".join(lines) + "\n"


APART = "{a.size},{a.h},{o.size},{o.h}"
PARTS = "{a.d},{a.m},{a.s},{a.h},{o.d},{o.m},{o.s},{o.h}"
PLAIN = "{name},{lon},{lat}"
READABLE = [
    ("lat,NS,lon,EW", APART),
    ("Latitude,N/S,Longitude,E/W", APART),
    ("lat,lat_hem,lon,lon_hem", APART),
    ("lat,Lat (N/S),lon,Lon (E/W)", APART),
    ("lat,hemisphere,lon,hemisphere", APART),
    ("lat,dir,lon,dir", APART),
    ("lat,,lon,", APART),
    ("GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", APART),
    ("", APART),
    ("EW,NS,name,lat,lon", "{o.word},{a.word},{name},{a.size},{o.size}"),
    ("lat,lon,hemisphere", "{a.size},{o.size},{a.h}{o.h}"),
    ("lat,lon,hemisphere", "{a.size},{lon},{a.word}ern"),
    ("lat,NS,lon,EW", "{lat},{a.h},{lon},{o.h}"),
    ("name lat lon", "{name} {a.size} {a.h} {o.size} {o.h}"),
    ("", "{name} {a.h} {a.size} {o.h} {o.size}"),
    ("lat,lon,wind_dir,region", "{lat},{lon},{o.h},South"),
    ("lat,lon,grade", "{lat},{lon},S"),
    ("lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir", PARTS),
    ('"LatD", "LatM", "LatS", "NS", "LonD", "LonM", "LonS", "EW"', PARTS),
    ("latd,latm,lats,latNS,longd,longm,longs,longEW", PARTS),
    ("lat,min,sec,NS,lon,min,sec,EW", PARTS),
    ("Latitude,,,,Longitude,,,", PARTS),
    ("lat,lat,lat,,lon,lon,lon,\ndeg,min,sec,,deg,min,sec,", PARTS),
    ("Lat Degrees,Lat Minutes,Long Degrees,Long Minutes", "{a.signed},{a.dm},{o.signed},{o.dm}"),
    ("site_lat,site_lat_min,site_lon,site_lon_min", "{a.d},{a.dm}'{a.h},{o.d},{o.dm}'{o.h}"),
    ("lat,lat_min,lat_max,lon,lon_min,lon_max", "{lat},1,2,{lon},3,4"),
    ("lat,lon,lat_min,lon_min", "{lat},{lon},1,3"),
    ("name,lon,lat", "{name},{o.size}{o.h},{a.size}{a.h}"),
    ("name,lon,lat", "North,{o.h}{o.size},{a.h} {a.size}"),
    ("lon (°W),lat (°S)", "{o.minus},{a.minus}"),
    ("lon (°W),lat", "{o.size}° {o.h},{lat}"),
    ("", "{a.size}{a.h} {o.size}{o.h}"),
    ("", "{a.d}°{a.m}'{a.s}\"{a.h},{o.d}°{o.m}'{o.s}\"{o.h}"),
    ("lat (DMS);lon (DMS)", "{a.d}º {a.m}\u2032 {a.s}\u2033 {a.h};{o.signed}:{o.m}:{o.s}"),
    ("lat,lon", "{a.d} {a.m} {a.s} {a.h},{o.d}-{o.dm}{o.h}"),
    ("name,lon,lat", '"#{i} {name}",{lon},{lat}'),
    ("name lon lat", '"# {name}" {lon} {lat}'),
    ('"# by me",,\n"name","note","lon","lat"', '"!{name}","a","{lon}","{lat}"'),
    ('"lon" "lat"', '"{name}" {lon} {lat}'),
    ('"lon","lat"', '"{i}",{lon},{lat}'),
    ('"height"\t"lat"\t"lon"', '"{name}"\t3\t{lat}\t{lon}'),
    ('"name" "lat" "lon"', '"{i}" "{name}" {lat} {lon}'),
    ("lat lon", "{name} {lat} {lon}"),
    ("station,station_lon,station_lat", PLAIN),
    ("Site,Site Longitude (deg),Site Latitude (deg)", PLAIN),
    ("id,XLONG,XLAT", PLAIN),
    ("id,lon_wgs84,lat_wgs84", PLAIN),
    ("id,lon_s,lat_s", PLAIN),
    ("long_name,stn_lon,stn_lat,lon_error,lat_error", PLAIN + ",1,2"),
    ("name,lon,lat,source_lon,source_lat", PLAIN + ",1,2"),
]
REFUSED = [
    ("Ort,Länge,Breite\n" + rows(PLAIN), "header in line 1, 'Ort,Länge,Breite', names no lon"),
    ("a,b,c,d,e\n" + rows("x,y," + PLAIN), "header in line 1, 'a,b,c,d,e'"),
    ("east,north\n10,20\n30,40\n", "header in line 1, 'east,north'"),
    ("lon,height\n" + rows("{lon},{lat}"), "names no latitude"),
    ("name,station_lat,height\n" + rows(PLAIN), "names no longitude"),
    ("name,rotated_lon,rotated_lat\n" + rows(PLAIN), "names no longitude and no latitude"),
    ("a_lon,a_lat,b_lon,b_lat\n10,20,30,40\n", "more than one column is named lon"),
    ("name,lon,lat\nOslo,10,60\nLima,-77,\n", "line 3: field 3, the latitude, is missing"),
    ("name,lon,lat\nOslo,10,NA\n", "line 2: field 3, the latitude, is missing"),
    ("name,lon,lat\nOslo,10,60\nLima,-77,nan\n", "line 3: the latitude is missing"),
    ("name,lon,lat\nOslo,10,60\nLima,-77\n", "line 3: .*The latitude is missing"),
    ("name,lon,lat\nLima,-77\n", "line 2 has 2. The latitude is missing"),
    ('name,lon,lat\nOslo,10,60\n"#1",-77,\n', "line 3: .*latitude, is missing"),
    ('"name","lon","lat"\n"Oslo",10,60,23\n', "the header names 3 columns"),
    ("lon,lat\r10,20\r30,\x0040\r", "line 3: holds a NUL"),
    ("l\x00on,lat\n10,20\n30,40\n", "line 1: holds a NUL"),
    ("lon,lat\n60N,10E\n", "line 2: the longitude 60 cannot have the hemisphere N"),
    ("lon,lat\n10E,-60N\n", "latitude -60 cannot have the hemisphere N"),
    ("lon,lat\n283W,12S\n", "longitude 283 cannot have the hemisphere W"),
    ("lat,NS,lon,EW\n60,N,10,O\n", "field 4 is 'O', not a hemisphere"),
    ("lat,NS,lon\n60,N,10\n12,,77\n", "line 3: the latitude has no hemisphere"),
    ("lat,lat_min,lon,lon_min\n59,75,10,45\n", "line 2: .*from 0 to 60"),
    ("lat,lat_min,lon,lon_min\n59,54,10,45\n12,,77,2\n", "line 3: the latitude has 12 degrees"),
    ("lat (deg.min),lon (deg.min)\n59.54,10.45\n", "speaks of minutes"),
    ("Rio de Janeiro 22.9S 43.2W\nLima 12S 77W\nOslo 60N 10E\n", "line 2: has 3 fields"),
    ("lat,lat_min,lon,lnm\n59,54,10,45\n", "that the longitude lacks"),
    ("name,lon,lat\nOslo,10E,60N\nTotal,10,\n", "line 3: is a summary"),
    ("59 54 N 10 45 E\n", "line 1: field 3"),
]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "places.csv").write_bytes(text.encode())
        return nodes.read(tmp_path / "places.csv")

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("header", "row"), READABLE)
def test_readable(read, header, row):
    np.testing.assert_allclose(read(f"{header}\n{rows(row)}"), POINTS, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_letters_show_that_small_angles_are_degrees(read):
    np.testing.assert_allclose(read("lon,lat\n1.5W,0.5N\n"), from_lonlat([-1.5], [0.5]))


def test_one_unknown_column_of_letters_is_refused_until_it_is_named(read):
    table = "lon,lat,{}\n115,32,S\n10,60,N\n"
    with pytest.raises(InputError, match="Name the column NS if it is, and flag if it is not"):
        read(table.format("half"))
    np.testing.assert_allclose(read(table.format("NS")), from_lonlat([115, 10], [-32, 60]))
    np.testing.assert_allclose(read(table.format("flag")), from_lonlat([115, 10], [32, 60]))


def test_a_numbered_name_without_quotes_is_a_comment_and_warns(read):
    with pytest.warns(UserWarning, match="line 2: begins with #.*double quotes"):
        assert len(read("name,lon,lat\n#1 Dock,5,50\n" + rows(PLAIN))) == 4


FRAME = pd.DataFrame({"name": list(PLACES), "lat": LAT, "lon": LON})
ARRAY = xr.DataArray([LAT, LON], {"axis": ["lat", "lon"], "place": list(PLACES)})
RADIANS = {"units": "radians"}
TABLES = {
    "frame": FRAME,
    "frame on its side": FRAME.set_index("name").T,
    "frame with the places as its index": FRAME.set_index(["lat", "lon"]),
    "frame without labels": pd.DataFrame(np.column_stack([LON, LAT])),
    "frame of a map": pd.DataFrame({"y": LAT, "x": LON}),
    "frame with a map too": FRAME.assign(x=5e5, y=6e6, z=30),
    "vectors": pd.DataFrame(POINTS[:, ::-1], columns=["z", "y", "x"]),
    "letters": pd.DataFrame(
        {"lat": abs(LAT), "N/S": list("SNSS"), "lon": ["77.04W", "10.75E", "78.51 W", "115.86"]}
    ),
    "dict": {"Station Latitude": LAT.tolist(), "Station Longitude": LON, "height": 3},
    "colatitude": {"colat": 90 - LAT, "lon_w": -LON},
    "dicts": FRAME.to_dict("records"),
    "named tuples": list(map(collections.namedtuple("Place", "lat lon"), LAT, LON)),
    "records": FRAME.to_records(),
    "dataset": xr.Dataset.from_dataframe(FRAME).set_coords("lat").assign(other=("time", [1, 2])),
    "attributes": xr.Dataset(
        {
            "a": ("n", np.radians(LAT), RADIANS | {"standard_name": "latitude"}),
            "lon": ("n", np.radians(LON), RADIANS),
        }
    ),
    "array": ARRAY,
    "array by place": ARRAY.T,
    "array without labels": xr.DataArray(np.column_stack([LON, LAT])),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TABLES)
def test_labelled_tables(name):
    np.testing.assert_allclose(as_places(TABLES[name]), POINTS, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "one", [FRAME.iloc[0], {"lat": -12.05, "lon": -77.04}, ARRAY[:, 0], FRAME.to_records()[0]]
)
def test_one_labelled_place(one):
    np.testing.assert_allclose(as_places(one), POINTS[:1])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"lat": LAT, "height": LON}, "name no longitude"),
        ({"lat": LAT, "lon": LON[:2]}, "do not list the same places"),
        (xr.Dataset(coords={"lat": LAT, "lon": LON}), "do not list the same places"),
        ({"lat": LON, "lon": LAT}, "row 3 .* beyond 90"),
        ({"lat": np.ma.masked_less(LAT, -20), "lon": LON}, "lat must be finite, but row 3"),
        ([{"lat": 1, "lon": 2}, {"lon": 3}], "lat must be finite, but row 1"),
        ({"lat": LAT, "latitude": LAT, "lon": LON}, "more than one"),
        ({"x_km": LON, "y_km": LAT}, "lengths"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(InputError, match=message):
        as_places(table)


def test_unknown_labels_keep_their_order_and_warn():
    with pytest.warns(UserWarning, match="a, b are not known"):
        np.testing.assert_allclose(as_places(pd.DataFrame({"a": LON, "b": LAT})), POINTS)
