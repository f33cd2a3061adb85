"""The paper's figures."""
import sys
from functools import partial
from pathlib import Path

import numpy as np

from harness import BENCH, REEL, RESULTS, built_in, figure, figures, in_pairs, internal, sintering, spread, succeed, table

RATIOS = {"1": "uncompressed", "0.1": "10%", "0.05": "5%", "0.01": "1%"}
EPOCHS = 150


def measure_training(size: int, full: bool) -> dict[str, dict[str, float]]:
    """By ratio, the columns of Reel.Bench's table, and the peers' processor seconds."""
    data, start = sintering(size, 1000 if full else 40), built_in("sintering")[1]
    halves = in_pairs(partial(internal, "training", full, data, *ratios) for ratios in ((1, 0.01), (0.1, 0.05)))
    rows = {row["ratio"]: {name: float(cell) for name, cell in row.items()} for half in halves for row in half}
    fit = partial(succeed, REEL, "fit", "sintering", data, "--set", start, "--threads", 1, "--method")
    peer = partial(succeed, "env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-B", BENCH / "peer_torch.py", data, start, 1, 0.01)
    torch, exact, auto = in_pairs([peer, partial(fit, "exact"), partial(fit, "auto")])
    for ratio, line in zip(("1", "0.01"), torch.output.splitlines()[-2:]):
        rows[ratio]["torch"] = float(line) * rows[ratio]["frames"] * EPOCHS
    rows["1"] |= {"exact": exact.processor, "auto": auto.processor}
    return rows


def training(_: Path, full: bool) -> None:
    found = {size: measure_training(size, full) for size in (range(100, 501, 100) if full else (100, 200))}
    frames = round(found[100]["1"]["frames"]) + 1

    def marked(seconds: float, marks: str) -> str:
        return figures(seconds) + (f" ({marks.strip()})" if marks else "")

    def stored(row: dict[str, float]) -> str:
        return "" if row["frames_stored"] == row["frames"] else f" f{row['frames_stored']:.0f}"

    def epochs(row: dict[str, float]) -> str:
        timed = "" if row["epochs_timed"] == EPOCHS else f" e{row['epochs_timed']:.0f}"
        return marked(row["epochs"], timed + stored(row))

    def gaussian(row: dict[str, float]) -> str:
        return marked(row["gaussian"], "x" if row["gaussian_share"] < 1 else "")

    def saved(rows: dict[str, dict[str, float]], *parts: str) -> str:
        return f"{1 - sum(rows['0.01'][part] for part in parts) / sum(rows['1'][part] for part in parts):.1%}"

    labels = [label.capitalize() for label in RATIOS.values()]
    table("training-epochs", [f"N, {frames} frames", *labels, "Saved at 1%", "PyTorch, uncompressed", "PyTorch, 1%"],
          [[size, *(epochs(rows[ratio]) for ratio in RATIOS), saved(rows, "epochs"),
            *(f"{figures(rows[ratio]['torch'])} (e2 f2)" for ratio in ("1", "0.01"))] for size, rows in found.items()])
    table("training-preprocessing", ["N", labels[0], *(f"{kind}, {label}" for kind in ("Sparse", "Gaussian") for label in labels[1:])],
          [[size, *(marked(rows[ratio]["sparse"], stored(rows[ratio])) for ratio in RATIOS),
            *(gaussian(rows[ratio]) for ratio in list(RATIOS)[1:])] for size, rows in found.items()])
    table("training-whole", ["N", "Saved at 1%, sparse", "Saved at 1%, Gaussian", "`exact`, whole fit", "Default, whole fit"],
          [[size, saved(rows, "epochs", "sparse"), saved(rows, "epochs", "gaussian"), rows["1"]["exact"], rows["1"]["auto"]]
           for size, rows in found.items()])

    plot, panels = figure(1, 3, 12, 4)
    titles: dict[str, list[str]] = {
        "Epochs only": [], "With sparse preprocessing": ["sparse"], "With Gaussian preprocessing": ["gaussian"]}
    for panel, (title, parts) in zip(panels, titles.items()):
        for ratio, label in RATIOS.items():
            panel.plot(list(found), [sum(rows[ratio][part] for part in ["epochs", *parts]) for rows in found.values()], "o-", label=label)
        for method, style in (("exact", "k--"), ("auto", "k-")):
            panel.plot(list(found), [rows["1"][method] for rows in found.values()], style, label=f"{method}, whole fit")
        panel.set(title=f"{title}, {frames} frames", xlabel="N", ylabel="processor seconds", yscale="log", xticks=list(found))
        panel.sharey(panels[0])
    panels[0].autoscale()
    panels[0].legend(fontsize=7, ncols=2)
    plot.savefig(RESULTS / "training.png")


def unseen(_: Path, full: bool) -> None:
    runs = internal("unseen", full)
    groups: dict[tuple[str, str], list[dict[str, str]]] = {}
    for run in runs:
        groups.setdefault((run["training"], RATIOS.get(run["ratio"], "")), []).append(run)
    table("unseen", [f"Trained on {runs[0]['frames']} frames", "Ratio", "Starts", "Mean squared error of φ", "Of T"],
          [[*key, len(group), *("{:.1e} ± {:.1e}".format(*spread(float(run[field]) for run in group)) for field in ("phi", "T"))]
           for key, group in groups.items()])


def nanovoid(folder: Path, full: bool) -> None:
    """The void shrinks quickly at first, and then slowly. Training sees the first 300 steps, stored as float32."""
    steps, frames = (12_000 if full else 4000), 40
    simulate = (REEL, "simulate", "--size", "100x100", "--dt", 0.005)
    succeed(*simulate, "nanovoid", "--steps", 300, "-o", folder / "seen")
    for name in ("cv", "ci", "eta"):
        np.save(folder / f"seen/{name}.npy", np.load(folder / f"seen/{name}.npy").astype("f4"))
    models: dict[str, object] = {"truth": "nanovoid"}
    for method, ratio in (("rapid", "1"), ("rapid", "0.1"), ("reel", "0.1")):
        models[f"{method}, {RATIOS[ratio]}"] = path = folder / f"{method}{ratio}.json"
        split = ("--domain", "cv=split,ci=split,eta=split") * (method == "reel")
        succeed(REEL, "fit", "nanovoid", folder / "seen", "--set", built_in("nanovoid")[1],
                "--method", method, "--ratio", ratio, "--projection", "gaussian", *split, "-o", path)

    plot, _ = figure(1, 1, 10, 5)
    plot.clear()
    cells = plot.add_gridspec(3, 7)
    curve, times = plot.add_subplot(cells[:, 4:]), np.linspace(0, 0.005 * steps, frames + 1)
    runs = {}
    for column, (label, model) in enumerate(models.items()):
        succeed(*simulate, model, "--steps", steps, "--every", steps // frames, "-o", folder / "long.npz")
        runs[label] = eta = np.load(folder / "long.npz")["eta"]
        curve.plot(times, eta.sum((1, 2)), ("-", "x", "+", ".")[column], label=label)
        for row, frame in enumerate((0, frames // 2, frames)):
            panel = plot.add_subplot(cells[row, column], xticks=[], yticks=[])
            panel.imshow(eta[frame].T, vmin=0, vmax=1, origin="lower")
            panel.set(title=label.replace(", ", ",\n") if row == 0 else "", ylabel=f"t = {times[frame]:g}" if column == 0 else "")
    curve.set(xlabel="t", ylabel="void area, Σ η")
    curve.legend()
    plot.savefig(RESULTS / "nanovoid.png")
    table("nanovoid", ["Model", "First area", f"Area after {steps:,} steps", "Largest error in η"],
          [[label, eta[0].sum(), eta[-1].sum(), np.abs(eta - runs["truth"]).max()] for label, eta in runs.items()])


def distortion(_: Path, full: bool) -> None:
    runs = internal("distortion", full)
    counts = sorted({int(run["rows"]) for run in runs})
    plot, panel = figure(1, 1, 6, 3.6)
    found = {}
    for kind, shift in (("gaussian", 0.96), ("sparse", 1.04)):
        found[kind] = draws = np.array([[float(run["quotient"]) for run in runs
                                         if (run["projection"], int(run["rows"])) == (kind, n)] for n in counts])
        low, middle, high = np.quantile(draws, (0.025, 0.5, 0.975), axis=1)
        panel.errorbar(shift * np.array(counts), middle, (middle - low, high - middle), fmt="o", label=f"{kind}, 95% of draws")
    delta = 1.96 / np.sqrt(2 * np.array(counts))
    panel.fill_between(counts, (1 - delta) ** 2, (1 + delta) ** 2, color="0.9", label="(1 ± δ)², δ = 1.96/√(2n)")
    panel.set(xscale="log", xlabel="rows kept, n", ylabel="projected loss over full loss")
    panel.legend()
    plot.savefig(RESULTS / "distortion.png")
    table("distortion", ["n", "√(2/n)", "Gaussian", "Sparse"],
          [[n, (2 / n) ** 0.5, *("{:.3f} ± {:.3f}".format(*spread(draws[i])) for draws in found.values())]
           for i, n in enumerate(counts)])
