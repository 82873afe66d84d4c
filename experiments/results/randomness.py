"""Print what randomness buys in Proportional and EnvyFree, and draw how a fixed stream's harm grows with sharpness.

python randomness.py [table] [figure]
"""

import numpy as np

from common import ATTACKS, Rows, cases, on_random_streams, picture, printed, run, searched, under_both_attacks
from fairgym_experiments.reporting import pictures
from fairgym_experiments.reporting.output import number

PICTURE = picture("temperatures.png")
POLICIES = {"Proportional": ("walk", "softmax", "priced"), "EnvyFree": ("softmax", "potential", "priced")}
TEMPERATURES = cases((1, 0.3, 0.15, 0.05, 0.02, 0.01, 0.003, 0.001, 0.0001))


@printed
def table() -> Rows:
    yield ["game", "policy", *ATTACKS, "welfare on skewed"]
    for game, policies in POLICIES.items():
        for policy in cases(policies):
            rows = under_both_attacks(policy, game=game, effort=1)
            cells = [number(row["peak_deficit"], row["peak_deficit_ci"], digits=2) for row in rows]
            (played,) = on_random_streams(policy, ["skewed"], game)
            yield [game, f"{policy}", *cells, f"{played['welfare']:.3f}"]


def figure() -> None:
    with pictures.figure(6.4, 3.8) as drawn:
        axes = drawn.subplots()
        for price, marker in ((0, "o"), (1, "s")):
            rows = [searched(f"softmax:price={price},temperature={one}", search="oblivious")[0] for one in TEMPERATURES]
            peaks, widths = (np.array([row[name] or 0 for row in rows]) for name in ("peak_deficit", "peak_deficit_ci"))
            print(f"price {price}:", dict(zip(TEMPERATURES, peaks.round(2).tolist(), strict=True)), flush=True)
            axes.errorbar(TEMPERATURES, peaks, widths, marker=marker, capsize=2, label=f"softmax, price {price}")
        for name, search, style in (("priced", "best-response", "--"), ("walk", "oblivious", ":")):
            axes.axhline(searched(name, search=search)[0]["peak_deficit"], color="0.4", linestyle=style, label=name)
        axes.set(xscale="log", xlabel="temperature", ylabel="mean peak deficit under oblivious", ylim=(0, None))
        axes.set_xticks(ticks := [1, 0.1, 0.01, 0.001, 0.0001], map(str, ticks))
        axes.minorticks_off()
        axes.invert_xaxis()
        axes.grid(alpha=0.25)
        axes.legend(loc="center right")
        pictures.save(drawn, PICTURE)


if __name__ == "__main__":
    run(table, figure)
