"""The *Pygoscelis* counts of MAPPPD (Humphries et al. 2017), with the regions of the Penguindex."""

import pandas as pd

from fitboth import datasets
from fitboth._arguments import require_choice

FIRST_SEASON, LAST_SEASON = 1970, 2020
#: Few counts are earlier, and hardly any were made in 2020.
INDEX_SEASONS = 1980, 2019
SPECIES = {"ADPE": "Adélie", "CHPE": "Chinstrap", "GEPE": "Gentoo"}
BINOMIALS = {
    "Adélie": "Pygoscelis_adeliae",
    "Chinstrap": "Pygoscelis_antarcticus",
    "Gentoo": "Pygoscelis_papua",
}

#: Each region's label, and the MAPPPD regions or CCAMLR areas in it. A named region takes precedence.
_REGIONS = {
    "1 Central-west and north-west Peninsula": (
        "Central-west Antarctic Peninsula",
        "Northwest Antarctic Peninsula",
    ),
    "2 South-west Peninsula": ("Southwest Antarctic Peninsula", "Palmer Land"),
    "3 Elephant, South Orkney and South Shetland Islands": (
        "Elephant Island",
        "South Orkney Islands",
        "South Shetland Islands",
    ),
    "4 North-east Peninsula": ("Northeast Antarctic Peninsula",),
    "5 Ross Sea": ("88.1", "88.2"),
    "6 Bellingshausen Sea": ("88.3",),
    "7 North-east Antarctica": ("58.4.1",),
    "8 South-east Antarctica": ("58.4.2",),
}
#: The Adélie model's regions, by the CCAMLR area's first number.
_ADELIE_REGIONS = {"48": "Antarctic Peninsula", "88": "Ross Sea", "58": "Eastern Antarctica"}


def index_regions(named: pd.Series, ccamlr: pd.Series) -> pd.Series:
    labels = {part: label for label, parts in _REGIONS.items() for part in parts}
    return named.astype(object).map(labels).fillna(ccamlr.astype(str).map(labels))


def mapppd_counts(species: str | None = None) -> pd.DataFrame:
    """Every record from 1970 to 2020 of the sites that have a count above zero in those seasons.

    ``species`` is "Adélie", "Chinstrap" or "Gentoo", or MAPPPD's code for one; by default all three.
    ``region`` is the index's region, ``model_region`` the model's, and ``acbr`` the Antarctic Conservation
    Biogeographic Region of an Adélie site. The files are downloaded on first use.
    """
    spellings = {**SPECIES, **{name: name for name in SPECIES.values()}, "Adelie": "Adélie"}
    require_choice("species", species, (None, *spellings))
    records = datasets.load("mapppd/penguin_obs.rda")
    records = records[
        records["species_id"].isin(SPECIES) & records["season"].between(FIRST_SEASON, LAST_SEASON)
    ]
    records = records.merge(datasets.load("mapppd/sites.rda"), on="site_id", how="left", validate="m:1")
    numbers = ["count", "accuracy", "presence", "latitude", "longitude"]
    records[numbers] = records[numbers].astype(float)
    records = records[records.groupby(["species_id", "site_id"])["count"].transform("max") > 0]
    adelie = (records["species_id"] == "ADPE").to_numpy(dtype=bool)
    acbr = datasets.load("mapppd/adeliesites_acbrs.csv").set_index("site_id")["ACBR_Name"]
    table = records.assign(
        species=records["species_id"].map(SPECIES),
        site=records["site_id"],
        region=index_regions(records["region"], records["ccamlr_id"]),
        model_region=records["ccamlr_id"].astype(str).str[:2].map(_ADELIE_REGIONS).where(adelie, "all"),
        acbr=records["site_id"].map(acbr).where(adelie),
        season=records["season"].astype(int),
    )
    if species is not None:
        table = table[table["species"] == spellings[species]]
    labels = ["species", "site", "site_name", "region", "model_region", "acbr", "season", "type"]
    return table[labels + numbers].sort_values(["species", "site", "season"], ignore_index=True)
