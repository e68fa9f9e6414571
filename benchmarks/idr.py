"""IDR beside `isodistrreg`, on one synthetic key at the paper's size.

The peer is under the GPL and needs Python 3.13, so it lives in an environment of its own.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from benchmarks.idr_qrf_common import Cost, fit, measure, past_and_new, show_costs, show_speedups, unrounded
from gustcast.cases import Cases
from gustcast.methods.idr import predict
from gustcast.registry import Model
from training.methods.idr import IdrSettings

COMPARED_CASES = 300
"""The two CDFs are compared after a fit to this many cases, without subsamples."""


def run_peer(python: Path, past: Cases, new: Cases, subsamples: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        inputs = Path(folder) / "inputs.npz"
        np.savez(
            inputs,
            members=np.sort(past.ensemble),
            obs=past.obs,
            new=np.sort(new.ensemble),
            compared_cases=COMPARED_CASES,
        )
        command = [python, "-I", Path(__file__).with_name("idr_peer.py"), inputs, subsamples]
        output = subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE).stdout
    results: dict[str, Any] = json.loads(output)
    return results


def main(
    peer_python: Annotated[Path, typer.Argument(exists=True, help="A Python that has isodistrreg.")],
    peer_subsamples: Annotated[
        int, typer.Option(min=2, help="The peer's figures are scaled from these.")
    ] = 5,
) -> None:
    past, new = past_and_new()
    ours, largest = measure("idr", past, new), measure("idr", unrounded(past), new)
    results = run_peer(peer_python, past, new, peer_subsamples)
    scale = IdrSettings().subsamples / peer_subsamples
    peer = Cost(
        fit=scale * results["fit"], size=scale * results["bytes"], prediction=scale * results["prediction"]
    )
    show_costs(
        {
            "gustcast": ours,
            "gustcast, unrounded observations": largest,
            f"isodistrreg, scaled from {peer_subsamples} subsamples": peer,
        }
    )
    show_speedups(ours, peer)
    model = Model(fit("idr", past.take(slice(COMPARED_CASES)), subsamples=0))
    difference = np.abs(predict(model, new).cdf(model["values"]) - results["cdf"]).max()
    print(f"Largest difference in CDF, fitted once on {COMPARED_CASES} cases: {difference:.1e}")


if __name__ == "__main__":
    typer.run(main)
