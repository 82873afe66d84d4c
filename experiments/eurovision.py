"""Audit the winners of the Eurovision finals, in both games of public decisions.

python eurovision.py eurovision_finals.csv
"""

import sys

import pandas as pd

from fairgym_experiments import audit_log

COLUMNS = {"round": "year", "agent": "from_country", "outcome": "to_country", "value": "total_points"}

if __name__ == "__main__":
    votes = pd.read_csv(sys.argv[1], keep_default_na=False)
    totals = votes.groupby(["year", "to_country"], sort=False)["total_points"].sum()
    votes["winner"] = votes["year"].map(totals.groupby("year").idxmax().str[1])  # the first listed wins a tie
    for game in ("PublicDecision", "ProportionalVoting"):
        print(audit_log(votes, game, columns=COLUMNS | {"decision": "winner"}, absences=True).table())
