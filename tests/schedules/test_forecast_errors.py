"""Where a service level and a forecast's error come from."""

import warnings

import pandas as pd
import pytest
from pytest import approx

from pyomo_models import PAPER_EXAMPLE, build_schedule, plan_batch, plan_schedule

MILK = {"scenario": "milk", **dict(PAPER_EXAMPLE)}
BOTH = [MILK, MILK | {"scenario": "milk 2"}]
Z80, Z95 = 1.2815516, 1.959964


def read(forecast, scenarios=MILK, **settings):
    """Each product's standard deviations, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as said:
        products = build_schedule(scenarios, forecast, **settings)._plant.products.values()
    found = [None if each.demand_sd is None else each.demand_sd.tolist() for each in products]
    return found, " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("header", "first", "second", "expected", "words"),
    [
        ("demand,sd", "500,50", "400,20", [50, 20], ""),
        ("Demand,Standard deviation (units)", "500,50", "400,20", [50, 20], ""),
        ("demand_sd,demand", "50,500", "20,400", [50, 20], ""),
        ("forecast,StdDev", "500,10%", "400,5%", [50, 20], ""),
        ("forecast,sigma (%)", "500,10", "400,5", [50, 20], ""),
        ("units/day,sd", "50,5", "40,2", [5 * 365 / 12, 2 * 365 / 12], ""),
        (
            "trend,yhat_lower,yhat_upper,trend_lower,trend_upper,yhat",
            "1,440,560,0,2,500", "1,370,430,0,2,400", [60 / Z80, 30 / Z80], "80%, Prophet's",
        ),
        ("yhat,yhat_lower_95,yhat_upper_95", "50,44,56", "40,37,43", [6 / Z95, 3 / Z95], ""),
        (
            "AutoARIMA,AutoARIMA-lo-80,AutoARIMA-hi-80",
            "500,440,560", "400,0,900", [60 / Z80, 500 / Z80], "",
        ),
        (
            "Point Forecast,Lo 80,Hi 80,Lo 95,Hi 95",
            "500,461,539,440,560", "400,380,420,370,430", [60 / Z95, 30 / Z95], "'Lo 80'",
        ),
        ("Point.Forecast,Lo.95,Hi.95", "500,440,560", "400,370,430", [60 / Z95, 30 / Z95], ""),
        (
            "Forecast(Sales),Lower Confidence Bound(Sales),Upper Confidence Bound(Sales)",
            "500,440,560", "400,370,430", [60 / Z95, 30 / Z95], "95%, Excel's default",
        ),
        (
            "Forecast(Sales),Confidence Interval(Sales)",
            "500,60", "400,30", [60 / Z95, 30 / Z95], "Excel's default",
        ),
        ("demand,upper 80%", "500,560", "400,430", [60 / Z80, 30 / Z80], ""),
        ("demand,lower,upper", "500,440,560", "400,370,430", None, "level of the interval"),
        ("demand,lower 5,upper 95", "500,440,560", "400,370,430", None, "level of the interval"),
        ("demand,lo 95,hi 95", "500,560,440", "400,370,430", None, "negative for period '2027-01'"),
        ("demand,sd", "500,50", "400,", None, "'2027-02' is empty"),
        ("demand,sd,sigma", "500,50,5", "400,20,2", None, "twice"),
        ("demand,price sd", "500,50", "400,20", None, "Did not use"),
    ],
)  # fmt: skip
def test_beside_the_forecast(write, header, first, second, expected, words):
    [found], said = read(write(f"month,{header}\n2027-02,{second}\n2027-01,{first}\n"))
    assert found == (expected and approx(expected))
    assert words in said and bool(words) == bool(said)


@pytest.mark.parametrize(
    "text",
    [
        "week,milk,milk sd,milk 2,milk 2 sd\nW1,50,5,70,7\nW2,60,6,80,8\n",
        "week,milk,milk 2,sd (milk),sd_milk_2\nW1,50,70,5,7\nW2,60,80,6,8\n",
        "product,week,demand,sd\nmilk,W1,50,5\nmilk 2,W1,70,7\nmilk,W2,60,6\nmilk 2,W2,80,8\n",
        "product,measure,W1,W2\nmilk,forecast,50,60\nmilk,sd,5,6\n"
        "milk 2,forecast,70,80\nmilk 2,sd,7,8\n",
    ],
)
def test_by_product(write, text):
    assert read(write(text), BOTH) == ([[5, 6], [7, 8]], "")


def test_excels_history_is_left_out_of_the_error_too(write):
    header = "Month,Cups,Forecast(Cups),Lower Confidence Bound(Cups),Upper Confidence Bound(Cups)"
    rows = "2027-11-01,2050,,,\n2027-12-01,2400,2400,2400,2400\n2028-01-01,,2200,1900,2500\n"
    assert read(write(f"{header}\n{rows}"))[0] == [approx([300 / Z95])]


def test_plan_has_no_use_for_an_error_and_says_so(write):
    with pytest.warns(UserWarning, match="Did not use the forecast's column 'sd'"):
        plan_batch(MILK, forecast=write("month,demand,sd\nJan,500,x\nFeb,400,5\nMar,400,5\n"))


FORECAST = pd.DataFrame({"milk": [50, 60], "milk 2": [70, 80]}, ["2027-01", "2027-02"])


@pytest.mark.parametrize(
    "given",
    [
        0.1,
        "10%",
        {"MILK": 0.1, "milk 2": [7, 8]},
        pd.Series({"milk": "10%", "milk 2": 0.1}),
        FORECAST[::-1] / 10,
        (FORECAST / 10).T,
    ],
    ids=range(6),
)
def test_the_argument_is_a_share_or_has_the_forecasts_shape(given):
    assert read(FORECAST, BOTH, demand_sd=given) == ([approx([5, 6]), approx([7, 8])], "")


def test_columns_give_both_by_product_and_an_option_overrides_them():
    scenarios = pd.DataFrame(BOTH).assign(**{"Service level (%)": [95, None], "demand_sd": "10%"})
    assert read(FORECAST, scenarios) == ([approx([5, 6]), approx([7, 8])], "")
    assert plan_schedule(scenarios, FORECAST).table.service_target.fillna(0).tolist() == approx(
        [0.95, 0.95, 0, 0]
    )
    found, said = read(FORECAST, scenarios, demand_sd=0.2, service_level=0.9)
    assert found[0] == approx([10, 12]) and said.count("overrides the column") == 2


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"service_level": 0.95}, "--demand-sd 20%"),
        ({"service_level": 95, "demand_sd": 0.1}, "such as 95% or 0.95"),
        ({"service_level": "100%", "demand_sd": 0.1}, "below 100%"),
        ({"service_level": 0.9, "demand_sd": 30}, "Write 20% or 0.2"),
        ({"service_level": 0.9, "demand_sd": 0.1, "backorder_cost": 5}, "backorder_cost"),
    ],
)
def test_a_bad_product_is_invalid(columns, words):
    schedule = plan_schedule(MILK | columns, [50, 60])
    assert schedule.status == "invalid" and words in schedule.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"service_level": 95}, "write '95%'"),
        ({"service_level": 1}, "below 100%"),
        ({"service_level": "high"}, "Write a share"),
        ({"demand_sd": 20}, "write '20%'"),
        ({"demand_sd": -0.1}, "Write a share"),
        ({"demand_sd": float("nan")}, "Write a share"),
        ({"demand_sd": [5]}, "nothing for 'milk' in '2'"),
        ({"demand_sd": [5, -1]}, "0 or more"),
        ({"demand_sd": {"cream": [5, 9], "whey": [1, 7]}}, "the products are 'milk'"),
    ],
)
def test_a_bad_option_is_refused(settings, words):
    with pytest.raises(ValueError, match=words):
        plan_schedule(MILK, [50, 60], **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"service_level": "0.95%", "demand_sd": 0.2}, "below 50%"),
        ({"demand_sd": "0.15%"}, "below 1% of the demand"),
        ({"demand_sd": [0.2, 0.2]}, "below 1% of the demand"),
    ],
)
def test_a_share_in_the_wrong_scale_draws_a_warning(settings, words):
    assert words in read([500, 400], **settings)[1]
    assert read([500, 400], service_level="50%", demand_sd="2%")[1] == ""


Z90 = 1.6448536
REGRESSION = "mean,mean_se,mean_ci_lower,mean_ci_upper,obs_ci_lower,obs_ci_upper"


@pytest.mark.parametrize(
    ("header", "row", "expected", "words"),
    [
        (REGRESSION, "500,10,480.1,519.9,300,700", 200 / Z95, ""),
        (REGRESSION, "500,10,487.1,512.9,300,700", 200 / Z80, ""),  # alpha=0.2
        (REGRESSION.replace("mean", "milk", 1), "500,10,480.1,519.9,300,700", 200 / Z95, ""),
        ("mean,mean_se,obs_ci_lower,obs_ci_upper", "500,10,300,700", 200 / Z95, "statsmodels'"),
        ("mean,mean_se,mean_ci_lower,mean_ci_upper", "500,10,480.4,519.6", 10, "a regression"),
        ("mean,mean_ci_lower,mean_ci_upper", "500,480,520", 20 / Z95, "a regression"),
        ("forecast,se,lower 90,upper 90", "500,10,300,700", 200 / Z90, "column 'se'"),
        ("forecast,se,lower,upper", "500,10,300,700", 10, "columns 'lower', 'upper'"),
        ("forecast,sd,lower 90,upper 90", "500,10,300,700", 10, "'lower 90'"),
        ("predicted_mean,lower y,upper y", "500,300,700", 200 / Z95, "statsmodels'"),
        ("predicted_mean,lower milk 2,upper milk 2", "500,300,700", 200 / Z95, "statsmodels'"),
        ("predicted_mean,lower 80,upper 80", "500,300,700", 200 / Z80, ""),
        ("mean,mean_numerical,pi_lower,pi_upper", "500,501,300,700", 200 / Z95, "statsmodels'"),
        ("0,lower PI (alpha=0.200000),upper PI (alpha=0.200000)", "500,300,700", 200 / Z80, ""),
        ("ETS,ETS-lo-80,ETS-lo-20,ETS-hi-20,ETS-hi-80", "500,300,460,540,700", 200 / Z80, "lo-20"),
        ("demand,lower 0.9,upper 0.9", "500,300,700", 200 / Z90, ""),
        ("demand,percentile 10,percentile 60", "500,300,540", 200 / Z80, "percentile 60"),
        ("""y,"('milk', 0.9, 'lower')","('milk', 0.9, 'upper')\"""", "500,300,700", 200 / Z90, ""),
        ("demand,lower 90,upper 90", "500,600,1000", 200 / Z90, "lies outside"),
        ("demand,lower 0.05,upper 0.95", "500,300,700", None, "level of the interval"),
    ],
)
def test_the_intervals_of_forecasting_tools(write, header, row, expected, words):
    [found], said = read(write(f",{header}\n2027-01,{row}\n2027-02,{row}\n"))
    assert found == (expected and approx([expected] * 2))
    assert words in said and bool(words) == bool(said)


def by_month(columns):
    """A DataFrame with sktime's headings. Tuples alone make a MultiIndex."""
    return pd.DataFrame(columns, pd.period_range("2027-01", periods=2, freq="M"))


INTERVALS = {
    (name, coverage, end): mean + sign * z * mean / 10
    for name, mean in [("milk", 500), ("milk 2", 700)]
    for coverage, z in [(0.8, Z80), (0.9, Z90)]
    for end, sign in [("lower", -1), ("upper", 1)]
}
QUANTILES = {
    (name, quantile): mean + z * mean / 10
    for name, mean in [("milk", 500), ("milk 2", 700)]
    for quantile, z in [(0.05, -Z90), (0.5, 0), (0.95, Z90)]
}


@pytest.fixture(params=["frame", "csv", "json", "xlsx"])
def saved(request, tmp_path):
    def save(frame):
        if request.param == "frame":
            return frame
        path = tmp_path / f"forecast.{request.param}"
        getattr(frame, f"to_{request.param}".replace("xlsx", "excel"))(path)
        return path

    return save


@pytest.mark.parametrize("index_name", [None, "month"])
@pytest.mark.parametrize(
    "columns",
    [{"milk": 500, "milk 2": 700} | INTERVALS, {"milk": 500, "milk 2": 700} | QUANTILES, QUANTILES],
    ids=["intervals", "quantiles", "only quantiles"],
)
def test_sktimes_headings_in_every_format(saved, columns, index_name):
    found, said = read(saved(by_month(columns).rename_axis(index_name)), BOTH)
    assert found == [approx([50, 50]), approx([70, 70])]
    assert ("Took the median" in said) == (columns is QUANTILES)


@pytest.mark.parametrize("columns", [INTERVALS, {"lower milk": 400, "upper milk": 600}])
def test_an_interval_alone_is_no_forecast(saved, columns):
    with pytest.raises(ValueError, match="only an interval"):
        read(saved(by_month(columns)))
