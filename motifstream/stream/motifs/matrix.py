"""Count the edges among common and exclusive neighbours by popcount, in a small graph.

`counting` defines the classes T, U and V.
"""

from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import GraphArrays, Scratch, degree, neighbours
from motifstream.stream.jit.compiling import count_bits, inlined, signed, step, unsigned
from motifstream.stream.motifs.walking import RUN_OVERHEAD, Classes, any_degree_sum

_WORDS_PER_ENTRY = 2  # this many words of a matrix row take as long as one entry of a run


@inlined
def rows_are_quicker(graph: GraphArrays, u: int) -> bool:
    """Whether to read the rows of u's neighbours in the matrix, rather than their runs."""
    if not len(graph.matrix):
        return False
    saving = RUN_OVERHEAD - signed(graph.matrix.shape[1]) // _WORDS_PER_ENTRY
    return saving >= 0 or any_degree_sum(graph, u) + saving * degree(graph, u) > 0


@step
def classes_by_matrix(graph: GraphArrays, scratch: Scratch, u: int, v: int) -> Classes:
    """A class is a mask over the rows of u and v. If they are linked, U and V hold v and u too."""
    refresh_run(graph, u)
    of_u, of_v = graph.matrix[unsigned(u)], graph.matrix[unsigned(v)]
    linked = signed(of_u[unsigned(v >> 6)] >> unsigned(v & 63)) & 1
    t = twice_tt = tu_tv = uv = 0
    for node in neighbours(graph, u):
        row = graph.matrix[node]
        if signed(of_v[node >> 6] >> unsigned(node & 63)) & 1:
            scratch.members[unsigned(t)] = node
            t += 1
            for word in range(len(row)):
                twice_tt += count_bits(row[word] & of_u[word] & of_v[word])
                tu_tv += count_bits(row[word] & (of_u[word] ^ of_v[word]))
        elif node != v:
            for word in range(len(row)):
                uv += count_bits(row[word] & of_v[word] & ~of_u[word])
    a = degree(graph, u) - linked - t
    degree_sum = any_degree_sum(graph, u) + any_degree_sum(graph, v)
    return Classes(t, linked, degree_sum, twice_tt >> 1, tu_tv - 2 * linked * t, uv - linked * a)
