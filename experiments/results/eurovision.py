"""Audit the winners of the Eurovision finals, in both games of public decisions.

python eurovision.py eurovision_finals.csv
"""

import pandas as pd

from common import EUROVISION, WORDS
from fairgym_experiments import audit_log

if __name__ == "__main__":
    votes = pd.read_csv(WORDS[0], keep_default_na=False)
    totals = votes.groupby(["year", "to_country"], sort=False)["total_points"].sum()
    votes["winner"] = votes["year"].map(totals.groupby("year").idxmax().str[1])  # the first listed wins a tie
    for game in ("PublicDecision", "ProportionalVoting"):
        print(audit_log(votes, game, columns=EUROVISION | {"decision": "winner"}, absences=True).table())
