"""The optimum against the current policy, in a report."""

import math

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import LABELS, Chart, Section, Summary, Text
from pensionx._interfaces.report.render.words import share, when
from pensionx._methods.policy.achieved import SIGNIFICANT
from pensionx._results.simulation.compare import Comparison
from pensionx.charts._paths import distribution_plot, quantiles_plot


def section(both: Comparison, summary: Summary) -> Section:
    end = summary["comparison"]["optimal"]["last_year"]
    middle = math.floor(end / 2)
    paid = "contribution_rate" if "contribution_rate" in summary["decision"] else "contribution"
    story = (
        "Both policies were followed on the same paths, under the same limits. Thick lines are "
        "medians, and nine outcomes in ten lie between the thin ones."
    )
    names = ("Funded ratio", "funded_ratio"), ("Contribution", paid)
    return Section(
        "Against the current policy",
        [
            Text(story),
            *(Chart(title, quantiles_plot(both, name, LABELS)) for title, name in names),
            *(
                Chart(f"{title} in {when(t)}", distribution_plot(both, name, LABELS, t))
                for (title, name), t in zip(names, (end, middle), strict=True)
            ),
        ],
    )


def gain(summary: Summary) -> str:
    """How the advice's score compares with the current policy's."""
    comparison, score = summary["comparison"], "cost" if summary["plan"]["goal"] else "loss"
    difference, error = comparison["difference"], comparison["standard_error"]
    name = "advice" if summary.keys() & {"given", "fit"} else "optimum"
    if abs(difference) <= SIGNIFICANT * error:
        return f"These paths cannot tell the {name}'s expected {score} from the current policy's."
    size, spread = figure(abs(difference)), figure(error, 2)
    if comparison["gain"] is not None:
        size = share(abs(comparison["gain"]))
        spread = f"{figure(100 * error / comparison['current']['loss_mean'], 2)}%"
    return (
        f"The {name}'s expected {score} is {size} {'lower' if difference < 0 else 'higher'} than "
        f"the current policy's, with a standard error of {spread}."
    )
