import pyarrow as pa
import pytest

from splr_dist.formats import numerals


@pytest.mark.parametrize("rows_for_threads", [0, 100])
@pytest.mark.parametrize("where", [0, 1, 3])
@pytest.mark.parametrize("cell", ["-4", "0", "007", "+7", "-0", "Zoë"])
def test_a_column_is_integers_only_if_every_chunk_spells_them_plainly(
    monkeypatch, rows_for_threads, where, cell
):
    monkeypatch.setattr(numerals, "_ROWS_FOR_THREADS", rows_for_threads)
    chunks = [["1", "20"], ["3"], [], ["40", "5", "6"]]
    chunks[where].append(cell)
    found = numerals.exact_integers(pa.chunked_array(chunks, pa.string()))
    if cell in ("-4", "0"):
        assert found.tolist() == [int(text) for chunk in chunks for text in chunk]
    else:
        assert found is None
