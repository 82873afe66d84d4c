"""Share out donations among food banks of different sizes, as the donations come.

The food banks and all numbers are invented. donations.csv says how many meals each bank could make of each donation.
"""

from pathlib import Path

import fairgym
from fairgym import audit
from fairgym_agents import Allocator

HOUSEHOLDS = {"Harbour": 300, "Hillside": 100, "Station": 200}

donations = fairgym.load_stream(Path(__file__).with_name("donations.csv"))
allocator = Allocator(donations.agents, entitlements=HOUSEHOLDS)

recipients = []
for name, meals in zip(donations.rounds, donations.values, strict=True):
    recipients.append(allocator.decide(meals))  # it knows nothing of later donations
    print(f"{name:>12} goes to {allocator.actions[recipients[-1]]}")

print()
for bank, share in zip(allocator.agents, allocator.shares, strict=True):
    due = HOUSEHOLDS[bank] / sum(HOUSEHOLDS.values())
    print(f"{bank} is due {due:.0%} of the meals that it could have made, and got {share:.0%}.")

short = audit.classical_prop(donations.values, recipients, [HOUSEHOLDS[bank] for bank in donations.agents])
print(f"The most donations that any bank lacks to reach its share: {short}.")
