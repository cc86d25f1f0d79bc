"""The demand estimate beside the known demand of nine buildings in Görlitz.

It needs `goerlitz` in TWOPHASE_DATA: LOD2_data.geojson and data_ETRS89.csv of DistrictHeatingSim.
"""

import os
from pathlib import Path

import geopandas
import pandas as pd
import shapely

import twophase

FOLDER = Path(os.environ.get("TWOPHASE_DATA", "")) / "goerlitz"
RESULTS = Path(__file__).parents[1] / "results" / "demand_error.csv"


def estimates(with_heights):
    """By building, whose parts have a footprint and an eaves height each."""
    parts = geopandas.read_file(FOLDER / "LOD2_data.geojson").query("Geometr_3D == 'Ground'")
    parts = parts.set_geometry(parts.force_2d().make_valid())
    building = parts.Obj_Parent.fillna(parts.ID)
    volume_m3 = (parts.area * (parts.H_Traufe - parts.H_Boden)).groupby(building).sum()
    whole = parts[["geometry"]].dissolve(building.values)
    whole = whole.assign(id=whole.index, height=volume_m3 / whole.area if with_heights else None)
    west, south, east, _ = whole.total_bounds
    street = geopandas.GeoDataFrame(
        geometry=[shapely.LineString([(west, south), (east, south)])], crs=whole.crs
    )
    town = twophase.import_gis(
        street, whole, plant=(west, south), estimate_demand=True, connections=1
    )
    return whole.assign(kwh=pd.Series(town.consumers.annual_kwh, town.consumers.id)).dropna(
        subset="kwh"
    )


def main():
    known = pd.read_csv(FOLDER / "data_ETRS89.csv", sep=";")
    places, rows = shapely.points(known[["UTM_X", "UTM_Y"]]), []
    for with_heights in (True, False):
        found = estimates(with_heights)
        kwh = found.kwh.to_numpy()[found.sindex.nearest(places, return_all=False)[1]]
        ratio = kwh / known["Wärmebedarf"]
        figures = {
            "total_ratio": kwh.sum() / known["Wärmebedarf"].sum(),
            "least_ratio": ratio.min(),
            "median_ratio": ratio.median(),
            "most_ratio": ratio.max(),
            "median_error": (ratio - 1).abs().median(),
        }
        rows.append({"heights": with_heights, "buildings": len(known)} | figures)
    pd.DataFrame(rows).round(2).to_csv(RESULTS, index=False)


if __name__ == "__main__":
    if FOLDER.is_dir():
        main()
    else:
        print("Skipped, because TWOPHASE_DATA holds no goerlitz.")
