"""Every solver on the paper's models and on a folder of UAI models. Prints the table of docs/choosing.md."""

import argparse
from pathlib import Path

import networkx as nx

import cvxkikuchi as ck

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="M.uai with M.uai.evid")
    parser.add_argument("--out", default="out/solvers")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    graphs = {"K_5": nx.complete_graph(5), "T_9": ck.torus(3), "K_15": nx.complete_graph(15), "T_25": ck.torus(5)}
    models = {
        f"{name} {kind}": ck.random_ising(graphs[name], kind) for name in graphs for kind in ("attractive", "mixed")
    }
    models |= {path.stem: ck.read(path, f"{path}.evid") for path in sorted(arguments.folder.glob("*.uai"))}
    print(ck.compare(models, arguments.out, tols=[1e-6, 1e-9], time_limit=5, workers=arguments.workers))
