import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr_otfs_dse.channel.paths_file import read_paths

HEADER = "delay_s,doppler_hz,gain_db,phase_deg\n"
TABLE = HEADER + "0,1500.5,0,0\n1.2e-6,-1852,-20,90\n"
EXPECTED = [(1, 0, 1500.5), (0.1j, 1.2e-6, -1852)]
SEMICOLONS = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("paths") / "paths.csv"

    def read_contents(contents):
        file.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return [(path.gain, path.delay_s, path.doppler_hz) for path in read_paths(file)]

    return read_contents


@pytest.mark.parametrize(
    "contents",
    [
        *(
            TABLE.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(TABLE.replace(",", delimiter) for delimiter in (";", "\t", "|", "   ", " , ")),
        *(TABLE.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        SEMICOLONS,
        SEMICOLONS.replace("1500,5", "1.500,5"),
        "sep=;\n" + SEMICOLONS,
        TABLE.replace("1500.5", '"1,500.5"'),
        TABLE.replace("-", "\u2212"),
        TABLE.upper().rstrip(),
        "# " + TABLE + "# a comment\n",
        "# delay_s doppler_hz gain_db phase_deg\n" + TABLE,
        ("Messung f\xfcr delay_s, 4 GHz\n\n" + TABLE).encode("cp1252"),
        TABLE.replace("\n1.2", "\n" + HEADER + "1.2"),
        ",phase_deg,note,gain_db,doppler_hz,delay_s\n0,0,a,0,1500.5,0\n1,90,,-20,-1852,1.2e-6\n",
        "Delay (\xb5s),Doppler [kHz],Gain (dB),Phase (\xb0)\n0,1.5005,0,0\n1.2,-1.852,-20,90\n",
    ],
)
def test_ways_of_saving_give_the_same_paths(read, contents):
    np.testing.assert_allclose(read(contents), EXPECTED, rtol=1e-12)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "line 1: expected a header"),
        ("0,1,2,3\n", "line 1: expected a header"),
        (HEADER, "no paths follow"),
        ("title\n" + TABLE.replace("gain_db", "gian_db"), "line 2: .* no column gain_db"),
        (TABLE.replace("deg\n", "deg,delay_us\n"), "line 1: two columns give delay_s"),
        (TABLE + "\n1,2,3\n", "line 5: 3 values for 4 columns"),
        (TABLE + "0,1500,5,0,0\n", "line 4: 5 values .* decimal commas"),
        (TABLE + "0,fast,0,0\n", "line 4: doppler_hz must be a number, not 'fast'"),
        (TABLE + "0,0,nan,0\n", "line 4: gain_db must be a number"),
        (TABLE + "0,,0,0\n", "line 4: doppler_hz must be a number"),
        (TABLE + "0,1e999,0,0\n", "line 4: doppler_hz must be a finite"),
        (TABLE + "2.6,0,0,0\n", "line 4: delay_s must be"),
        (TABLE + "0,0,9999,0\n", "line 4: gain_db must be"),
        (HEADER + '0,0,0,0,"a\n0,0,0,0\n', "line 2: a quotation mark"),
        (HEADER.replace(",", ";") + "0;1,500;0;0\n", "line 2: doppler_hz '1,500' is ambiguous"),
        (SEMICOLONS + "0;1.500;0;0\n", "line 4: doppler_hz '1.500' is ambiguous"),
        pytest.param(HEADER + "0,0,0,0\n" * 4097, "line 4098: too many paths", id="many"),
        pytest.param(bytes(5 << 20), "too large", id="large"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_malformed_files_name_the_line(read, contents, message):
    with pytest.raises(ValueError, match=f"paths.csv: {message}" if "line" in message else message):
        read(contents)


@given(st.integers(0, len(TABLE)), st.binary(max_size=8) | st.text(',;"\n.-e1 ').map(str.encode))
def test_damage_gives_paths_or_one_line(read, at, junk):
    try:
        paths = read(TABLE.encode()[:at] + junk + TABLE.encode()[at:])
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(paths).all()
