"""The paper's figures."""
import sys
from pathlib import Path

import numpy as np

from harness import BENCH, REEL, RESULTS, built_in, figure, internal, spread, succeed, table
from speed import sintering

RATIOS = {"1": "uncompressed", "0.1": "10%", "0.05": "5%", "0.01": "1%"}


def training(folder: Path, full: bool) -> None:
    runs = internal("training", full)
    sizes, frames = sorted({int(run["size"]) for run in runs}), int(runs[0]["frames"])

    def seconds(size: int, ratio: str, *parts: str) -> tuple[float, float]:
        return spread(sum(float(run[part]) for part in parts) for run in runs
                      if (int(run["size"]), run["ratio"]) == (size, ratio))

    torch: dict[tuple[int, str], list[float]] = {}
    for size in sizes if full else sizes[:2]:
        data = sintering(folder, size, frames + 1)
        for ratio in ("1", "0.01"):
            run = succeed("env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-B", BENCH / "peer_torch.py", data,
                          built_in("sintering")[1], ratio)
            torch[size, ratio] = [float(word) for word in run.output.split()[-2:]]

    plot, panels = figure(1, 2, 10, 4)
    for panel, title, parts in zip(panels, ("Epochs only", "With preprocessing"), (["epochs"], ["epochs", "preprocessing"])):
        for colour, (ratio, label) in enumerate(RATIOS.items()):
            panel.errorbar(sizes, *zip(*(seconds(size, ratio, *parts) for size in sizes)), label=label, color=f"C{colour}")
            if peer := [(size, sum(times[-len(parts):])) for (size, own), times in torch.items() if own == ratio]:
                panel.plot(*zip(*peer), ":", color=f"C{colour}", label=f"PyTorch, {label}")
        panel.errorbar(sizes, *zip(*(seconds(size, "0", "preprocessing") for size in sizes)), color="black",
                       label="Reel's default, whole fit")
        panel.set(title=f"{title}: {frames} frames, one thread", xlabel="N", ylabel="seconds", yscale="log", xticks=sizes)
    panels[0].legend(fontsize=7, ncols=2)
    plot.savefig(RESULTS / "training.png")

    def both(size: int, ratio: str) -> str:
        return " / ".join("{:.3g} ± {:.1g}".format(*seconds(size, ratio, *parts)) for parts in (["epochs"], ["epochs", "preprocessing"]))

    table("training", ["N", *RATIOS.values(), "epochs saved at 1%", "PyTorch, uncompressed", "PyTorch, 1%", "default"], [
        [size, *(both(size, ratio) for ratio in RATIOS), f"{1 - seconds(size, '0.01', 'epochs')[0] / seconds(size, '1', 'epochs')[0]:.1%}",
         *("{:.3g} / {:.3g}".format(torch[size, r][1], sum(torch[size, r])) if (size, r) in torch else "" for r in ("1", "0.01")),
         seconds(size, "0", "preprocessing")[0]] for size in sizes])


def unseen(_: Path, full: bool) -> None:
    runs = internal("unseen", full)
    groups: dict[tuple[str, str], list[dict[str, str]]] = {}
    for run in runs:
        groups.setdefault((run["training"], RATIOS.get(run["ratio"], "")), []).append(run)
    table("unseen", [f"trained on {runs[0]['frames']} frames", "ratio", "starts", "MSE of phi", "MSE of T"],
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
    table("nanovoid", ["model", "first area", f"area after {steps} steps", "largest error in eta"],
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
    table("distortion", ["n", "√(2/n)", "gaussian", "sparse"],
          [[n, (2 / n) ** 0.5, *("{:.3f} ± {:.3f}".format(*spread(draws[i])) for draws in found.values())]
           for i, n in enumerate(counts)])
