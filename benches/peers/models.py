"""The ready models with further terms, beside skglm and scikit-image."""

from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

from bench import Bench, Run
from images import photograph
from package import install
from problems import half_square
from tables import Target, compare

GROUP = 5
# The prices, as shares of the least at which no column enters.
SHARES = 0.3, 0.1
# MCP's γ, under the sum of the losses.
SHAPE = 3.0
# Each model's name, its loss and its penalty. The peers get its index.
MODELS = [
    ("ℓ1 logistic regression", "logistic", "l1"),
    ("MCP logistic regression", "logistic", "mcp"),
    ("The group lasso", "squared", "groups"),
    ("ℓ1 Poisson regression", "poisson", "l1"),
]


def objective(a: sparse.csr_array, b: np.ndarray, model: int, weight: float, run: Run) -> tuple[float, str]:
    (_, loss, penalty), x = MODELS[model], run.answer
    fits, sizes = a @ x, np.linalg.norm(x.reshape(-1, GROUP if penalty == "groups" else 1), axis=1)
    if loss == "squared":
        total = half_square(fits - b)
    else:
        total = float(np.sum(np.logaddexp(0, -b * fits) if loss == "logistic" else np.exp(fits) - b * fits))
    if penalty == "mcp":
        sizes = np.minimum(sizes, SHAPE * weight)
        total -= half_square(sizes) / SHAPE
    return total + weight * float(sizes.sum()), f"{np.count_nonzero(x)} nonzeros"


def regressions(bench: Bench) -> None:
    install()
    m, n, random = bench.size(20_000, 10), bench.size(50_000, 10), np.random.default_rng(0)
    a = sparse.random_array(
        (m, n), density=50 / n, format="csr", rng=random, data_sampler=random.standard_normal
    )
    planted = np.repeat(random.random(n // GROUP) < 0.01, GROUP) * random.choice([-1.0, 1.0], n)
    fits, matrix = a @ planted, bench.folder / "design.npz"
    sparse.save_npz(matrix, a)
    responses = {
        "logistic": np.sign(3 * fits + random.logistic(size=m)),
        "squared": fits + random.normal(size=m),
        "poisson": random.poisson(np.exp(0.5 * fits)).astype(float),
    }
    for (model, (title, loss, penalty)), share in product(enumerate(MODELS), SHARES):
        # At a lower price, some rows of the classes can be separated, and there is no minimum.
        if penalty == "mcp" and share != SHARES[0]:
            continue
        b = responses[loss]
        pulls = a.T @ {"logistic": b / 2, "squared": b, "poisson": b - 1}[loss]
        width = GROUP if penalty == "groups" else 1
        weight = share * float(np.linalg.norm(pulls.reshape(-1, width), axis=1).max())
        run = partial(bench.peer, model=model, weight=weight, shape=SHAPE, group=GROUP)
        inputs = matrix, bench.vector(b)
        rows: list[tuple[str, Run, Target | None]] = [
            (f"skglm, tol {tol:.0e}", run("skglm_model", *inputs, tolerance=tol), target)
            for tol, target in ((1e-6, None), (1e-10, Target(2, "equal")))
        ]
        score = partial(objective, a, b, model, weight)
        compare(f"{title}, {m:,} × {n:,}, {share} of λmax", score, run("package_model", *inputs), rows)


def isotropic(bench: Bench) -> None:
    install()
    image, weight = photograph(bench, "camera"), 0.1

    def score(run: Run) -> tuple[float, str]:
        x = run.answer.reshape(image.shape)
        down, across = (np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in (0, 1))
        return half_square(x - image) + weight * float(np.hypot(down, across).sum()), ""

    file = bench.vector(image)
    ours = bench.peer("package_isotropic", file, weight=weight, tolerance=1e-5)
    # These iterations leave it further above the optimum than that.
    peer = bench.peer("chambolle", file, weight=weight, iterations=4000)
    compare(
        f"Isotropic total variation of camera, λ = {weight:g}", score, ours, [("Chambolle", peer, Target(3))]
    )
