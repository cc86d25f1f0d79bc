"""A design's summary in a few lines for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

_MOST_VIOLATIONS = 8


def describe(name: str, summary: Mapping[str, Any]) -> str:
    count = len(summary["violations"])
    verdict = (
        f"{count:,} limit{'s are' if count > 1 else ' is'} broken" if count else "all limits hold"
    )
    lines = [f"{name}: {verdict} in simulation."]
    lines += [f"  {label:<11}{text}" for label, text in (*_figures(summary), *_phases(summary))]
    lines += _violations(summary)
    lines += [f"Warning: {warning}" for warning in summary["warnings"]]
    return "\n".join(lines)


def _figures(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    annual, economics = summary["annual_eur"], summary["economics"]
    yield (
        "Consumers",
        f"{summary['consumers_connected']:,}, with "
        f"{summary['plant_heat_kw']:,.0f} kW from the plants",
    )
    yield (
        "Pipes",
        (
            f"{summary['length_m']:,.0f} m, of which "
            f"{summary['new_length_m']:,.0f} m in {summary['pipes_built']:,} new "
            f"pipes; mean diameter {summary['mean_diameter_m'] * 1e3:.1f} mm"
        ),
    )
    if summary["min_inlet_c"] is None:
        return
    yield (
        "At peak",
        (
            f"steepest {summary['max_gradient_pa_m']:,.1f} Pa/m, pump head "
            f"{summary['pump_head_bar']:.2f} bar, "
            f"coolest inlet {summary['min_inlet_c']:.1f} °C"
        ),
    )
    yield (
        "Network",
        (
            f"{annual['network']:,.0f} € a year: pipes {annual['pipes']:,.0f}, "
            f"pumping {annual['pumping']:,.0f}, heat losses {annual['heat_losses']:,.0f}"
        ),
    )
    if economics["cost_eur_mwh"] is not None:
        yield (
            "Heat",
            f"{economics['cost_eur_mwh']:,.2f} € per MWh delivered; "
            f"{100 * economics['loss_share']:.1f} % lost",
        )
    if economics["total_investment_eur"]:
        years = economics["payback_years"]
        payback = "never pays back" if years is None else f"pays back in {years:.1f} years"
        yield (
            "Investment",
            (
                f"{economics['total_investment_eur']:,.0f} €; {payback}; "
                f"net present value {economics['net_present_value_eur']:,.0f} €"
            ),
        )


def _phases(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if routing := summary["routing"]:
        gap = "no bound proven" if routing["gap"] is None else f"gap {100 * routing['gap']:.3f} %"
        yield (
            "Routing",
            (
                f"{routing['formulation']}, {routing['status']}: "
                f"{routing['objective_eur']:,.2f} € a year, "
                f"{gap}, {routing['seconds']:.1f} s"
            ),
        )
        if routing.get("pruned_pipes"):
            yield "", f"that is without {routing['pruned_pipes']:,} pruned streets"
        if routing["route_changed"]:
            yield "", "that is about the model's route, which was then improved at real prices"
        if "supply_c" in routing:
            yield (
                "Supply",
                f"{routing['supply_c']:.1f} °C chosen; the heat-loss fit is off "
                f"by {routing['fit_error_k']:.2g} K at most",
            )
    if sizing := summary["sizing"]:
        relaxed = sizing["relaxed_network_eur"]
        continuous = "" if relaxed is None else f"{relaxed:,.0f} € with continuous sizes, "
        yield (
            "Sizing",
            (
                f"{summary['method']}, {sizing['status']}: {continuous}"
                f"{sizing['repaired_pipes']:,} pipes repaired, {sizing['seconds']:.1f} s"
            ),
        )


def _violations(summary: Mapping[str, Any]) -> Iterator[str]:
    for preexisting, title in (
        (False, "Broken limits:"),
        (True, "Broken by the existing network already:"),
    ):
        found = [v["message"] for v in summary["violations"] if v["preexisting"] == preexisting]
        yield from [title] * bool(found)
        yield from (f"  - {message}" for message in found[:_MOST_VIOLATIONS])
        if len(found) > _MOST_VIOLATIONS:
            yield f"    ... and {len(found) - _MOST_VIOLATIONS:,} more in summary.json"
    yield from (f"What would help: {remedy}" for remedy in summary["remedies"])
