"""Time `isodistrreg` for `benchmarks.idr`, which runs this file in that package's own environment."""

import json
import pickle
import sys
import time

import numpy as np
from isodistrreg import IDR


def main(inputs_file: str, subsamples: int) -> None:
    inputs = np.load(inputs_file)
    members, obs, new = inputs["members"], inputs["obs"], inputs["new"]
    started = time.process_time()
    model = IDR(obs, members, subsamples=subsamples, subsample_size=0.5, seed=0, n_jobs=1)
    fit = time.process_time() - started

    rounds = []
    for _ in range(3):
        started = time.process_time()
        for case in new:
            model.cdf(case[None])
        rounds.append((time.process_time() - started) / len(new))

    compared_cases = int(inputs["compared_cases"])
    cdf = IDR(obs[:compared_cases], members[:compared_cases]).cdf(new).tolist()
    print(json.dumps({"fit": fit, "bytes": len(pickle.dumps(model)), "prediction": min(rounds), "cdf": cdf}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
