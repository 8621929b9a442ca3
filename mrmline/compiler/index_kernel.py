"""A compiled short cut for numbering the states of a large model.

It does a row at a time what `state_index.py` does in NumPy. That stays the definition: it serves
small models without loading numba, and machines that forbid executable memory. Without this kernel,
the `kanban` benchmark takes about a quarter longer to list its states.
"""

from mrmline.runtime.arrays import Array
from mrmline.runtime.jit import inlined, kernel


@kernel
def number_rows(
    rows: Array, homes: Array, table: Array, stored: Array, count: int, numbers: Array
) -> int:
    """Look the rows up from their home slots, storing new ones. Returns the new count."""
    for row in range(len(rows)):
        slot = homes[row]
        while table[slot] >= 0 and not _same(stored[table[slot]], rows[row]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = count
            for column in range(rows.shape[1]):
                stored[count, column] = rows[row, column]
            count += 1
        numbers[row] = table[slot]
    return count


@inlined
def _same(first: Array, second: Array) -> bool:
    differences = 0
    for column in range(len(first)):
        differences |= first[column] ^ second[column]
    return differences == 0
