"""What people type and apps export. An input's first byte chooses what the rest is taken for."""

import math
from contextlib import suppress
from pathlib import Path

from pulserig import InputError
from pulserig.files.formats import read_table
from pulserig_calibration.fsr import table as fsr
from pulserig_calibration.ppg import table as ppg
from pulserig_calibration.pressure import table as pressure
from pulserig_calibration.tables import cells, datetimes
from pulserig_calibration.tables.columns import FIELDS
from pulserig_calibration.tables.points import read_tests
from pulserig_calibration.tables.records import read_pairs
from pulserig_launch.studies.corrections import Correction, described
from pulserig_launch.studies.data_files import Labels
from pulserig_launch.studies.folder import Ledger
from pulserig_launch.studies.model import Provenance, numbers_of
from pulserig_launch.studies.references import read_export
from pulserig_launch.studies.study import Study

from . import rewrite

PATH = Path("input.csv")


def ignore(_warning):
    pass


def study(data):
    own = Study(rewrite(PATH, data), ignore)
    draft = own.preview(own.read())
    for test in draft.rows:
        test.time.timestamp(), described(test), numbers_of(test)
        # What is saved must open again.
        assert Provenance.parse(str(test.provenance)).id == test.provenance.id
    Ledger.model_validate_json(draft.ledger.model_dump_json())


def cell(data):
    text, _, other = (cells.tidy(part) for part in data.decode(errors="replace").partition("\n"))
    for column in ("", "ref_sbp", "ref_hr"):
        assert not math.isinf(cells.number(text, column))
    cells.truth(text), cells.matches_original(text, other)
    assert cells.matches_original(text, text) or text != cells.tidy(text)


def moment(data):
    texts = data.decode(errors="replace").splitlines()
    for found in datetimes.parse_times(dict(enumerate(texts))).values():
        datetimes.instants(found, [None])
        written = datetimes.time_cells(found)
        assert set(datetimes.possible_times(" ".join(written.values()).strip()).values()) == {found}


def correction(data):
    trim, _, exclude = data.decode(errors="replace").partition("\n")
    written = Correction.parse(trim, exclude).cells
    try:
        assert Correction.parse(**written).cells == written
    except InputError as error:
        raise AssertionError("what is written cannot be read") from error


def export(data):
    references, _ = read_export(rewrite(PATH, data))
    for reference in references:
        datetimes.instants(reference.time, [None])
        assert 0 < reference.dbp < reference.sbp


def labels(data):
    Labels(None, str(rewrite(PATH, data)), ignore).of(Path("a.csv"))


def ledger(data):
    Ledger.read(rewrite(PATH, data)).new_id()


def table(read):
    return lambda data: read(read_table(rewrite(PATH, data)), {})


PROVENANCE = (
    "_id=1&_subject=A&_node=bp&_method=ring&_start_s=0.5&_end_s=8&_typed=valid&valid=yes&sbp=121.5"
    "&time=2025-12-18+21%3A12%3A01&utc_offset=UTC%2B01%3A00"
)
CHECKS = [
    (
        study,
        "id,valid,time,subject,sbp,trim,recording,study_format,utc_offset,provenance\n"
        f"1,yes,2025-12-18 21:12:01,A,122,1 to 5,a.mcap,2,UTC+01:00,{PROVENANCE}\n"
        f"2,no,12/18/25 21:12,a,121.5,,b.mcap,2,,{PROVENANCE.replace('_id=1', '_id=2')}\n",
    ),
    (
        study,
        "id;valid;time;subject;ref_sbp;kg;study_format\n1;WAHR;18.12.2025 21:12;7;16 kPa;1 g;1\n",
    ),
    (cell, "'-1,20e2 mm Hg\n120"),
    (moment, "Thu, Dec 25, 2025 at 6:10:05.5 p.m. GMT+1\n2025-12-25T14:30Z"),
    (moment, "13/01/25 6.10\n46016,5"),
    (correction, "1,5 s to 45\n3-5; 7..9"),
    (export, 'Date,Time,Systolic (mmHg),Diastolic,Pulse\n"Dec 25, 2025",6:10 AM,150,88,48\n'),
    (export, "測定日;Time Zone;SYS (kPa);DIA (kPa)\n2025年1月2日 午後 6:10;Asia/Tokyo;16;10,5\n"),
    (labels, "file,subject,sbp,dbp,hr\na.csv,A,120,80,70\nday\\b.csv,B,,,\n"),
    (ledger, '{"study_format":2,"last_id":3,"slots":{"a":[["bp","ring",0.5,8]]},"failures":{}}'),
    (table(read_pairs), "subject,ref_sbp,ref_dbp,sbp,dbp\na,120,80,121,79\nb,130,85,128,88\n"),
    (table(read_tests), "subject,sbp,dbp,ptt [ms]\na,120,80,210\na,130,85,200\n"),
    (table(fsr.read_points), "adc,grams,direction\n900,100,up\n500,400,down\n"),
    (table(ppg.read_points), "ratio;spo2\n0,5;98\n0,9;88\n"),
    (table(pressure.read_points), "raw [mV]\tmanometer (kPa)\n1\t0\n5\t10\n"),
    (study, f"valid,subject,study_format,provenance\nyes,A,2,{PROVENANCE.rpartition('&')[0]}\n"),
]
SEEDS = [bytes([number]) + seed.encode() for number, (_, seed) in enumerate(CHECKS)]
WORDS = [
    *FIELDS,
    *(
        "yes",
        "FALSCH",
        " kPa",
        " bpm",
        "/min",
        "1e-999",
        "0.00001",
        "120/80",
        " to ",
        "05-Mar",
        "'=",
    ),
    *(
        "0001-01-01",
        "9999-12-31",
        "1970",
        "02/29",
        " 24:00",
        "23:59:60",
        "+19:59",
        "UTC-12",
        "99999.9",
    ),
    *(
        "Europe",
        "Europe/Berlin",
        "午前",
        "sep=;\n",
        '"',
        ",",
        ";",
        "\t",
        "\0",
        "%00",
        "../",
        "a" * 300,
    ),
]


def run(data):
    if len(data) > 1:
        check, _ = CHECKS[data[0] % len(CHECKS)]
        with suppress(InputError):
            check(data[1:])
