"""Print each saddlepoint's largest error over alpha and depth, as a Markdown table."""

import ndd

ALPHAS, DEPTHS = [0.05, 0.2, 0.5, 1, 2, 10, 100], [1, 2, 5]
FORMS = ["saddlepoint", "saddlepoint:order=2", "saddlepoint:form=rstar"]


def cascade(alpha, depth):
    """One alpha is on every edge, and the deepest part is X."""
    parts = [*map(str, range(depth)), "X"]
    return ndd.NestedDirichlet.generalized([alpha] * depth, [alpha] * depth, parts)


models = {(alpha, f"depth {depth}"): cascade(alpha, depth) for alpha in ALPHAS for depth in DEPTHS}
result = ndd.validate(models, FORMS, reference="contour", parts="X", points=101, tail=1e-3)

print("| alpha | " + " | ".join(f"depth {depth}" for depth in DEPTHS) + " |")
print("| --- " * (len(DEPTHS) + 1) + "|")
errors = (f"{row.residual_error:.0e}" + "†" * bool(row.note) for row in result.table.itertuples())
for alpha in ALPHAS:
    cells = (", ".join(next(errors) for _ in FORMS) for _ in DEPTHS)
    print(f"| {alpha} | " + " | ".join(cells) + " |")
