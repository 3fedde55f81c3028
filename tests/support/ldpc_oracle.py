"""Literal, slow versions of the LDPC code's checks and decoders, and a channel for them."""

import numpy as np

from gr_otfs_dse.coding.ldpc import LLR_LIMIT, LLR_SCALE
from gr_otfs_dse.coding.ldpc_graph import lifted_graph


def noisy_llrs(coded, ebn0_db, rate, rng):
    """ln(P0 / P1) after BPSK in white noise."""
    variance = 1 / (2 * rate * 10 ** (ebn0_db / 10))
    received = 1 - 2.0 * coded + np.sqrt(variance) * rng.standard_normal(coded.shape)
    return 2 * received / variance


def quantized(llrs):
    return np.clip(np.rint(LLR_SCALE * llrs), -LLR_LIMIT, LLR_LIMIT).astype(np.int8)


class TannerGraph:
    def __init__(self, code):
        graph = lifted_graph(code.info_bits, code.coded_bits)
        z = self.lifting = graph.lifting
        self.info_bits = code.info_bits
        self.bit_count = (graph.info_columns + len(graph.rows)) * z
        self.fillers = np.arange(code.info_bits, graph.info_columns * z)
        # One array for each row of blocks: the bits of its checks, as [edge, check].
        self.rows = [
            np.array([column * z + (np.arange(z) + shift) % z for column, shift in row])
            for row in graph.rows
        ]
        circular_buffer = np.setdiff1d(np.arange(2 * z, self.bit_count), self.fillers)
        self.sent = np.resize(circular_buffer, code.coded_bits)

    def priors(self, llrs, certain):
        """Beliefs as [bit, codeword]: repeats summed, fillers certain, the unsent unknown."""
        beliefs = np.zeros((self.bit_count, len(llrs)))
        np.add.at(beliefs, self.sent, llrs.T)
        beliefs[self.fillers] = certain
        return beliefs

    def is_codeword(self, beliefs):
        signs = np.sign(beliefs)
        return np.all([(signs[row].prod(axis=0) > 0).all(axis=0) for row in self.rows], axis=0)

    def info(self, beliefs):
        return np.packbits(beliefs[: self.info_bits].T < 0, axis=1)


def belief_propagation(graph, llrs, max_iterations):
    """Layered sum-product decoding in floating point. Returns the packed information bits."""
    beliefs = graph.priors(llrs, certain=1e3).astype(np.float32)
    messages = [np.zeros((*row.shape, len(llrs)), np.float32) for row in graph.rows]
    info, active = graph.info(beliefs), np.arange(len(llrs))
    almost_one = np.float32(1 - 1e-7)
    for _ in range(max_iterations):
        for index, row in enumerate(graph.rows):
            heard = beliefs[row] - messages[index]
            soft = np.tanh(heard / 2)
            others = np.ones_like(soft)
            before, after = np.ones_like(soft[0]), np.ones_like(soft[0])
            for edge in range(1, len(row)):
                before *= soft[edge - 1]
                after *= soft[-edge]
                others[edge] *= before
                others[-edge - 1] *= after
            others *= almost_one
            messages[index] = np.log((1 + others) / (1 - others))  # 2 atanh, but quicker
            beliefs[row] = heard + messages[index]
        info[active] = graph.info(beliefs)
        going = ~graph.is_codeword(beliefs)
        if not going.any():
            break
        if not going.all():
            active, beliefs = active[going], beliefs.compress(going, axis=-1)
            messages = [message.compress(going, axis=-1) for message in messages]
    return info
