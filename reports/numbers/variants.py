"""The names of a study's variants."""

import pandas as pd

from ...engine.studies.grid import spelled


def variant_names(design: pd.DataFrame) -> dict[str, str]:
    """For each run, its name without its sample."""
    if "sample" not in design:
        return {name: str(name) for name in design.index}
    names = {}
    for name, row in design.drop(columns="sample").iterrows():
        varied = spelled(row.drop("strategy").dropna().to_dict())
        names[name] = f"{row['strategy']} ({varied})" if varied else str(row["strategy"])
    return names
