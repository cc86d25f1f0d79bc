"""Write a price book's figures into the tables of an import, wherever they give none."""

import numpy as np
import pandas as pd

from twophase.io.prices.book import PriceBook
from twophase.model.errors import name_some
from twophase.model.remarks import Remarks


def with_prices(
    tables: dict[str, pd.DataFrame], book: PriceBook, said: Remarks
) -> dict[str, pd.DataFrame]:
    return tables | {
        "pipes": _pipes(tables["pipes"], book),
        "consumers": _consumers(tables["consumers"], book),
        "plants": _plants(tables["plants"], tables["pipes"], book, said),
    }


def _pipes(pipes: pd.DataFrame, book: PriceBook) -> pd.DataFrame:
    road, surface = (
        _column(pipes, name).fillna("").to_numpy(object) for name in ("road", "surface")
    )
    factor = pd.Series(book.cost_factors(road, surface), pipes.index)
    pipes = pipes.assign(cost_factor=_column(pipes, "cost_factor").fillna(factor))
    return pipes[[*pipes.columns.drop("geometry"), "geometry"]]


def _consumers(consumers: pd.DataFrame, book: PriceBook) -> pd.DataFrame:
    """A substation is sized for the larger of the heating and the hot water."""
    rated_kw = np.fmax(consumers["peak_kw"], _column(consumers, "hot_water_kw")).to_numpy()
    listed_eur = pd.Series(book.substation_eur(rated_kw), consumers.index)
    listed_eur = listed_eur.where(consumers["status"] != "existing")
    return consumers.assign(connection_eur=_column(consumers, "connection_eur").fillna(listed_eur))


def _plants(
    plants: pd.DataFrame, pipes: pd.DataFrame, book: PriceBook, said: Remarks
) -> pd.DataFrame:
    """A plant of which nothing is known, and from which no pipe leads yet, is to be built."""
    laid = pipes.loc[pipes["status"] == "existing", ["from", "to"]].to_numpy()
    stated = plants.filter(["capacity_kw", "max_added_kw", "invest_eur_kw", "mass_flow_kg_s"])
    new = stated.isna().all(axis=1) & ~plants["node"].isin(laid.ravel())
    if not new.any() or not book.default_plant:
        return plants
    said.notes.append(
        f"{name_some(plants['id'][new])}: to be built, as in default_plant.csv. "
        "For a plant that stands, give its capacity_kw in plants.csv."
    )
    filled = {}
    for name, value in book.default_plant.items():
        own = _column(plants, name)
        filled[name] = own.astype(object).mask(new & own.isna(), value)
    return plants.assign(**filled)


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return table[name] if name in table else pd.Series(np.nan, table.index)
