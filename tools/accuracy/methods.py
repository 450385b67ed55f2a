from measurements import Bench

from accuracy import clusters, nonlinearity, regimes, trends


def section(bench: Bench) -> str:
    return "\n".join(part.section(bench) for part in (clusters, trends, nonlinearity, regimes))
