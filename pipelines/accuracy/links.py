"""Runs on published splits, on real later edges, and on ordered pairs."""

import gzip
from dataclasses import asdict

import numpy as np
import scipy.sparse as sp
from distributed import Client
from graphs import data_folder, new_orleans, undirected
from scipy.io import loadmat

import splr_dist
from accuracy.noise import FEW_NON_EDGES, Figures, corrupted
from splr_dist.denoising.evaluation.graphs import against_later, positions
from splr_dist.denoising.evaluation.judging import (
    judge,
    judge_neighbours,
    top_missing,
    top_precision,
)
from splr_dist.denoising.evaluation.low_rank import LowRank
from splr_dist.denoising.evaluation.metrics import JudgedPairs
from splr_dist.denoising.evaluation.options import EvaluateOptions
from splr_dist.denoising.evaluation.scorers import ReverseLink
from splr_dist.denoising.evaluation.search import HeldMatrix, Top
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.ranks import auc
from splr_dist.denoising.simple_graph import simplify

GOWALLA_USERS = 29_858
HIDDEN_LINKS = EvaluateOptions("drop", direction="keep")


def split(number: int, name: str, client: Client) -> Figures:
    """Give the AUC on the test pairs of one published split, from its training edges alone."""
    content = loadmat(data_folder() / "other" / "splits" / f"{name}_split_{number}.mat")
    parts = [content[key].astype(np.int64) for key in ("train_pos", "test_pos", "test_neg")]
    result = splr_dist.denoise(undirected(parts[0], np.vstack(parts).max() + 1), client=client)
    return {"auc": auc(*(result.probabilities(*pairs.T) for pairs in parts[1:]))}


def recall(name: str, client: Client) -> Figures:
    """Give the mean recall at 20 over Gowalla's users. The test file is read after the run."""
    folder, users = data_folder() / "other" / "gowalla", GOWALLA_USERS
    visits = sp.csr_array(sp.load_npz(folder / "s_adj_mat.npz"))[:users, users:] != 0
    result = splr_dist.denoise(visits.astype(np.float32), client=client)
    suggested = result.suggest(None, 20).groupby("source")["target"].agg(set).to_dict()
    with gzip.open(folder / "test.txt.gz", "rt") as file:
        lines = [[int(word) for word in line.split()] for line in file]
    recalls = [
        len(suggested.get(user, set()) & set(places)) / len(places)
        for user, *places in lines
        if places
    ]
    return {"recall": float(np.mean(recalls)), "users": len(recalls)}


def next_month(name: str, client: Client) -> Figures:
    """Judge a run on New Orleans' first 26 months by the new friendships of the last."""
    graph = simplify(new_orleans(slice(-1)))
    noise, _ = against_later(graph, PairSpace.of(graph), new_orleans(slice(-1, None)))
    pairs = JudgedPairs.draw(noise)
    ours = judge(splr_dist.denoise(graph, client=client), pairs).ranking
    return {"k": len(noise.removed), "ours": asdict(ours), "peer": asdict(judge_neighbours(pairs))}


def ordered(name: str, client: Client) -> Figures:
    """Give the precision over ordered pairs, with a tenth of the links hidden, beside its peers."""
    graph, pairs = corrupted(name, HIDDEN_LINKS, FEW_NON_EDGES)
    noise, k = pairs.noise, len(pairs.noise.removed)
    ours = top_missing(splr_dist.denoise(graph, client=client, direction="keep"), noise)

    # Each suggestion of the undirected run counts in both directions.
    table = splr_dist.denoise(graph, client=client).missing(-(-k // 2))
    i, j = (positions(graph.labels, table[end].to_numpy()) for end in ("source", "target"))
    merged = Top(noise.space.keys(np.r_[i, j], np.r_[j, i]), -np.tile(np.arange(len(i)), 2))

    plain = LowRank(*splr_dist.solve(noise.adjacency, rank=64, client=client).factors)
    held = HeldMatrix.here(noise.adjacency, noise.space)
    reverse = [
        ReverseLink(noise.adjacency, plain.at(r), b) for r in (16, 32, 64) for b in (0.1, 0.3, 1)
    ]
    peers = {
        "undirected": top_precision(merged, noise),
        "solve": top_precision(held.search(plain, k), noise),
        "SVD and reverse link": max(top_precision(held.search(each, k), noise) for each in reverse),
    }
    return {"k": k, "ours": top_precision(ours, noise), "peers": peers}
