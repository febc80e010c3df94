import pytest

from pulserig import InputError
from pulserig_launch.studies.references import read_export
from tests.support import write


def read(headings, row="2025-03-14,21:32,123,81,70"):
    references, notes = read_export(write(f"{headings}\n{row}\n", "e.csv"))
    return [(str(time), *values) for time, *values, _ in references], notes


READING = ([("2025-03-14 21:32:00", 123, 81, 70)], [])


@pytest.mark.parametrize(
    "headings",
    [
        "Datum,Tijd,Systolisch (mmHg),Diastolisch (mmHg),Hartslag (spm)",
        "Datum,Tijdstip,Bovendruk,Onderdruk,Pols",
        "Datum,Uhrzeit,Systolischer Blutdruck,Diastolischer Blutdruck,Herzfrequenz",
        "Date,Heure,Pression systolique,Pression diastolique,Fréquence cardiaque",
        "Fecha,Hora,Sistólica (mmHg),Diastólica (mmHg),Pulso (lpm)",
        "Día,Hora,SYS,DIA,Pulso",
        "Data,Ora,Sistolica,Diastolica,Pulsazioni",
        "Data,Hora,Sistólica,Diastólica,Pulsação",
        "Data,Godzina,Ciśnienie skurczowe,Ciśnienie rozkurczowe,Tętno",
        "Datum,Tid,Systoliskt,Diastoliskt,Puls",
        "Päivämäärä,Aika,Yläpaine,Alapaine,Syke",
        "Dátum,Idő,Szisztolés,Diasztolés,Pulzus",
        "Дата,Время,Систолическое,Диастолическое,Пульс",
        "Ημερομηνία,Ώρα,Συστολική,Διαστολική,Σφυγμός",
        "測定日,時刻,最高血圧(mmHg),最低血圧(mmHg),脈拍(拍/分)",
        "日付,時間,収縮期血圧\uff08mmHg\uff09,拡張期血圧,心拍数",
        "日期,时间,收缩压,舒张压,脉搏",
        "測量日期,測量時間,收縮壓mmHg,舒張壓mmHg,心率",
    ],
)
def test_headings_in_other_languages(headings):
    assert read(headings) == READING


@pytest.mark.parametrize("moment", ["2025年3月14日 21:32", "2025/03/14 下午9:32"])
def test_east_asian_dates(moment):
    assert read("測定日時,最高血圧,最低血圧,脈拍", f"{moment},123,81,70") == READING


def test_a_heading_that_only_looks_right_is_passed_over():
    headings = "Sistema,Dia,Hora,Pulso irregular,Pulse pressure,Sistólica,Diastólica,Pulso"
    assert read(headings, "2,2025-03-14,21:32,1,42,123,81,70") == READING


@pytest.mark.parametrize(
    ("headings", "unknown"),
    [
        ("Tarehe,Saa,Juu,Chini,Mapigo", "'Tarehe', 'Saa', 'Juu', 'Chini', 'Mapigo'"),
        ("Tarehe,Saa,SYS,DIA,Pulse", "'Tarehe', 'Saa'"),
        ("Date,Saa,SYS,DIA,Pulse", "'Saa'"),
    ],
)
def test_unknown_headings_are_named_with_a_way_out(headings, unknown):
    with pytest.raises(InputError, match=f"not known: {unknown}. Rename .* Date, Time, SYS"):
        read(headings)


def test_an_unknown_heading_for_the_pulse_costs_only_the_pulse():
    [(_, *values)], [note] = read("Date,Time,SYS,DIA,Mapigo")
    assert (values, "'Mapigo'" in note) == ([123, 81, None], True)
