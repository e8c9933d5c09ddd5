"""Forecasts in other languages, and in the unit codes of statistical offices."""

import unicodedata

import pytest

from files import workbook
from pyomo_models import PAPER_EXAMPLE, build_schedule, solve_batch
from samples import HEADER, NUMBERS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEFIR = {"scenario": "kefir", **dict(PAPER_EXAMPLE)}
LANGUAGES = [  # a forecast, demand, history, and a forecast of money or stock
    ("Absatzprognose", "Bedarf", "Ist-Menge", "Umsatzprognose"),
    ("Prévisions", "Demande", "Quantité réalisée", "Prix prévu"),
    ("Pronóstico", "Demanda", "Demanda real", "Previsión de ingresos"),
    ("Previsione", "Domanda", "Domanda storica", "Previsione ricavi"),
    ("Vraagvoorspelling", "Vraag", "Werkelijke vraag", "Omzetprognose"),
    ("Previsão", "Procura", "Faturado", "Estoque previsto"),
    ("Prognoza", "Popyt", "Popyt rzeczywisty", "Prognoza przychodów"),
    ("Försäljningsprognos", "Efterfrågan", "Utfall", "Intäktsprognos"),
    ("Salgsprognose", "Efterspørgsel", "Historik", "Omsætningsprognose"),
    ("Prognoser", "Etterspørsel", "Historikk", "Omsetningsprognose"),
    ("Myyntiennuste", "Kysyntä", "Toteutunut kysyntä", "Liikevaihtoennuste"),
    ("Předpověď", "Poptávka", "Skutečnost", "Prognóza tržeb"),
    ("Előrejelzés", "Kereslet", "Tényleges kereslet", "Árbevétel előrejelzés"),
    ("Prognoză", "Cerere", "Istoric", "Prognoză venituri"),
]


def demand(path):
    return build_schedule(KEFIR, path)._plant.products["kefir"].demand.tolist()


@pytest.mark.parametrize(("forecast", "wanted", "history", "money"), LANGUAGES)
def test_sheets_and_columns_rank_as_in_english(write, forecast, wanted, history, money):
    apart = unicodedata.normalize("NFD", forecast)
    bare = apart.encode("ascii", "ignore").decode().upper()
    choices = [[history, money, wanted, name] for name in (forecast, apart, bare)]
    for *others, best in [*choices, [history, money, "X", wanted], [history, money, "X"]]:
        numbers = dict.fromkeys(others, 7) | {best: 110}
        sheets = {name: [["month", "kefir"], ["2027-01", n]] for name, n in numbers.items()}
        assert demand(write(workbook(**sheets))) == [110]
        assert demand(write(workbook(A=[["month", *numbers], ["2027-01", *numbers.values()]]))) == [
            110
        ]


def test_rows_of_history_are_left_out(write):
    text = "tipo,mes,quantidade\nRealizado,2027-01,7\nPrevisto,2027-02,110\nPrevisto,2027-03,140\n"
    assert demand(write(text)) == [110, 140]


def long_table(headings, first, second=None):
    rows = f"2027-01,{first},110\n2027-02,{second or first},140\n"
    return f"TIME_PERIOD,{headings},OBS_VALUE\n{rows}"


STATCAN = "UOM,UOM_ID,SCALAR_FACTOR,SCALAR_ID,COORDINATE,DECIMALS"


@pytest.mark.parametrize(
    "text",
    [
        *(long_table("unit", code) for code in ("THS", "THS_T", "MIO_EUR", "CP_MEUR", "1000T")),
        long_table("UNIT_MEASURE", "CLV10_MNAC"),
        long_table("unit", "T", "THS_T"),
        long_table("UNIT_MULT", "3"),
        long_table("product,UNIT_MULT", "kefir,0", "kefir,1"),
        long_table("UNIT_MULT: Unit multiplier", "6: Millions"),
        long_table("Unit multiplier", "Hundreds"),
        long_table("PowerCode Code", "3"),
        long_table("Scale", "Billions"),
        long_table(STATCAN, "Litres,203,thousands,3,1.1,0"),
        "month,demand_THS_T\n2027-01,110\n2027-02,140\n",
        "month,demand (THS)\n2027-01,110\n2027-02,140\n",
        "month,Previsão (milhares)\n2027-01,110\n2027-02,140\n",
        "month,demand\n,THS_T\n2027-01,110\n2027-02,140\n",
        "Unit of measure: THS_T\nmonth,demand\n2027-01,110\n2027-02,140\n",
        "UNIT_MULT,3\nmonth,demand\n2027-01,110\n2027-02,140\n",
        "product,unit,2027-01,2027-02\nkefir,THS_T,110,140\n",
        "product,UNIT_MULT,2027-01,2027-02\nkefir,3,110,140\n",
        "freq,unit,geo\\TIME_PERIOD\t2027-01\t2027-02\nM,THS_T,PT\t110\t140\n",
    ],
)
def test_a_multiple_in_a_unit_code_is_refused(write, text):
    with pytest.raises(ValueError, match="thousands or some other multiple"):
        demand(write(text))


@pytest.mark.parametrize(
    "text",
    [
        long_table("unit", "T"),
        long_table("UNIT_MEASURE,UNIT_MULT", "KG,0"),
        long_table("UNIT_MULT: Unit multiplier", "0: Units"),
        long_table(STATCAN, "Litres,203,units,0,1.1,2"),
        long_table("Business unit,depot", "Thousand Oaks,THS"),
        "Two months\nmonth,demand\n2027-01,110\n2027-02,140\n",
        "product,UNIT_MULT,2027-01,2027-02\nkefir,0,110,140\nquark,3,1,2\n",
    ],
)
def test_plain_units_are_read(write, text):
    assert demand(write(text)) == [110, 140]


def test_a_parameter_in_a_unit_code_for_thousands_is_refused(write):
    with pytest.raises(ValueError, match=r"thousands|multiple"):
        solve_batch(write(f"{HEADER.replace(',S,', ',S (THS_EUR),')}\nkefir,{NUMBERS}\n"))
