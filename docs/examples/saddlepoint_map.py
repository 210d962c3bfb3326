"""Print the saddlepoint's largest errors over alpha and depth, as Markdown tables."""

import ndd

ALPHAS = [0.05, 0.1, 0.2, 0.5, 1, 2, 10, 100, 10_000]
DEPTHS = [1, 2, 3, 5, 10]


def errors(alpha, depth):
    """For the deepest part of a cascade with one alpha on every edge."""
    model = ndd.NestedDirichlet.generalized([alpha] * depth, [alpha] * depth)
    result = ndd.validate(
        model, "saddlepoint", reference="contour", parts=[model.parts[-1]], points=201, tail=1e-3
    )
    return result.table.iloc[0]


rows = {alpha: [errors(alpha, depth) for depth in DEPTHS] for alpha in ALPHAS}
for column, title in (("cdf_error", "CDF"), ("residual_error", "residual")):
    print(f"| {title} error at alpha | " + " | ".join(f"depth {depth}" for depth in DEPTHS) + " |")
    print("| --- " * (len(DEPTHS) + 1) + "|")
    for alpha, found in rows.items():
        cells = (f"{row[column]:.0e}" + " †" * bool(row["note"]) for row in found)
        print(f"| {alpha:,} | " + " | ".join(cells) + " |")
    print()
