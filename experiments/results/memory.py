"""What forgetting hides: the paper's rule under attack, by its own memory and over the full history.

python memory.py
"""

from common import Rows, cases, on_random_streams, printed, searched


@printed
def memories() -> Rows:
    yield ["memory", "ceiling", "its own peak", "over the full history", "welfare on `skewed`"]
    for memory in cases(("window:16", "geometric:0.9", "geometric:0.99", "full")):
        (own,) = searched("potential", memory=memory)
        (full,) = searched(f"potential:memory={memory}")
        peaks = own["ceiling"], own["peak_deficit"], max(full["peak_deficit"], own.get("full_history_peak", 0))
        (usual,) = on_random_streams("potential", ["skewed"], memory=memory)
        yield [memory, *(f"{peak:.1f}" for peak in peaks), f"{usual['welfare']:.2f}"]


if __name__ == "__main__":
    memories()
