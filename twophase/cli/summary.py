"""A design's summary in a few lines for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from twophase.cli.common import remarks
from twophase.economics.items import ITEMS
from twophase.results.optimality import optimality_sentence

_MOST_VIOLATIONS = 8


def describe(name: str, summary: Mapping[str, Any]) -> str:
    count = len(summary["violations"])
    verdict = (
        f"{count:,} limit{'s are' if count > 1 else ' is'} broken" if count else "all limits hold"
    )
    lines = [f"{name}: {verdict} in simulation."]
    if sentence := optimality_sentence(summary):
        lines.append(sentence)
    lines += [f"  {label:<11}{text}" for label, text in (*_figures(summary), *_phases(summary))]
    lines += _violations(summary)
    lines += remarks(summary["notes"], summary["warnings"])
    return "\n".join(lines)


def _figures(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    annual, economics = summary["annual_eur"], summary["economics"]
    heat_kw = summary["plant_heat_kw"]
    yield "Consumers", f"{summary['consumers_connected']:,}, with {heat_kw:,.0f} kW from the plants"
    if share := summary["estimated_demand_share"]:
        yield (
            "Demand",
            f"{share:.0%} is estimated from footprints, and may be off by a factor of two",
        )
    new = f"{summary['new_length_m']:,.0f} m in {summary['pipes_built']:,} new pipes"
    mean = f"mean diameter {summary['mean_diameter_m'] * 1e3:.1f} mm"
    yield "Pipes", f"{summary['length_m']:,.0f} m, of which {new}; {mean}"
    if summary["min_inlet_c"] is None:
        return
    steepest = f"steepest {summary['max_gradient_pa_m']:,.1f} Pa/m"
    head = f"pump head {summary['pump_head_bar']:.2f} bar"
    yield "At peak", f"{steepest}, {head}, coolest inlet {summary['min_inlet_c']:.1f} °C"
    labels = {item.key: item.label.lower() for item in ITEMS if item.network}
    parts = (f"{label} {annual[key]:,.0f}" for key, label in labels.items())
    yield "Network", f"{annual['network']:,.0f} € a year: {', '.join(parts)}"
    society = summary["objective"] == "society"
    gain, revenue = ("saving", "individual heating") if society else ("profit", "revenue")
    result = f"a {'loss' if annual['net'] > 0 else gain} of {abs(annual['net']):,.0f} € a year"
    yield "In all", f"{result}: {revenue} {annual['revenue']:,.0f}, cost {annual['total']:,.0f}"
    if economics["cost_eur_mwh"] is not None:
        lost = f"{100 * economics['loss_share']:.1f} % lost"
        yield "Heat", f"{economics['cost_eur_mwh']:,.2f} € per MWh delivered; {lost}"
        emitted = summary["emissions"]
        own_eur, own_t = economics["alternative_eur_mwh"], emitted["alternative_t"]
        own = f"individual heating would emit {own_t:,.0f} t, at {own_eur:,.2f} € per MWh"
        yield "CO2", f"{emitted['network_t']:,.0f} t a year; {own}"
    if economics["total_investment_eur"]:
        yield from _returns(economics, summary["caveats"])


def _returns(
    economics: Mapping[str, Any], caveats: Mapping[str, list[str]]
) -> Iterator[tuple[str, str]]:
    invested = f"{economics['total_investment_eur']:,.0f} €"
    if caveats["decisive"]:
        yield "Investment", f"{invested}; no payback or net present value is stated, because"
        yield "", ", ".join(caveats["decisive"])
        return
    years = economics["payback_years"]
    payback = "never pays back" if years is None else f"pays back in {years:.1f} years"
    value = f"net present value {economics['net_present_value_eur']:,.0f} €"
    yield "Investment", f"{invested}; {payback}; {value}"
    if (price := economics["break_even_price_eur_kwh"]) is not None:
        yield "", f"it breaks even at a heat price of {1e3 * price:,.2f} € per MWh"
    if caveats["further"]:
        yield "", f"but {', '.join(caveats['further'])}"


def _phases(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if routing := summary["routing"]:
        gap = "no bound proven" if routing["gap"] is None else f"gap {100 * routing['gap']:.3f} %"
        found = f"{routing['objective_eur']:,.2f} € a year, {gap}, {routing['seconds']:.1f} s"
        yield "Routing", f"{routing['formulation']}, {routing['status']} in its model: {found}"
        if routing.get("pruned_pipes"):
            yield "", f"that is without {routing['pruned_pipes']:,} pruned streets"
        yield "", f"the design's simulated figure is {routing['design_eur']:,.0f} €"
        if "supply_c" in routing:
            fit = f"the heat-loss fit is off by {routing['fit_error_k']:.2g} K at most"
            yield "Supply", f"{routing['supply_c']:.1f} °C chosen; {fit}"
    if improvement := summary["improvement"]:
        saving = f"{improvement['saving_eur']:,.0f} € a year better than the model's route"
        saving = saving if routing["route_changed"] else "the model's route stays"
        tried = f"{improvement['candidates']:,} simulated, {improvement['seconds']:.1f} s"
        yield "Search", f"{saving}; {tried}"
    if sizing := summary["sizing"]:
        relaxed = sizing["relaxed_network_eur"]
        continuous = "" if relaxed is None else f"{relaxed:,.0f} € with continuous sizes, "
        repaired = f"{sizing['repaired_pipes']:,} pipes repaired, {sizing['seconds']:.1f} s"
        yield "Sizing", f"{summary['method']}, {sizing['status']}: {continuous}{repaired}"


def _violations(summary: Mapping[str, Any]) -> Iterator[str]:
    for preexisting, title in (
        (False, "Broken limits:"),
        (True, "Broken by the existing network already:"),
    ):
        found = [v["message"] for v in summary["violations"] if v["preexisting"] == preexisting]
        if found:
            yield title
        yield from (f"  - {message}" for message in found[:_MOST_VIOLATIONS])
        if len(found) > _MOST_VIOLATIONS:
            yield f"    ... and {len(found) - _MOST_VIOLATIONS:,} more in summary.json"
    yield from (f"What would help: {remedy}" for remedy in summary["remedies"])
