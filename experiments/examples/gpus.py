"""Share a few GPUs of each kind among jobs, and compare four schedulers.

python gpus.py SPEEDS.csv [ROUNDS]

The file has a row for each job, and a column for each kind of GPU. A cell is the job's speed on that kind.
"""

import sys

import numpy as np

import fairgym
from fairgym_experiments import Results, compare

ROUNDS, GPUS_OF_A_KIND = int(sys.argv[2]) if len(sys.argv) > 2 else 256, 2

speeds = fairgym.load_stream(sys.argv[1], agents_in="rows")  # the jobs are the agents, and the kinds are the items
relative = speeds.values / speeds.values.max(axis=0)  # speeds of different jobs have different units
gpus = relative.repeat(GPUS_OF_A_KIND, axis=0)
rounds = fairgym.Stream(np.tile(gpus, (ROUNDS, 1, 1)), speeds.agents)

# Each job can take one GPU in a round, which is the default capacity.
setting = {"data": rounds, "measures": ["jain_index"]}
rows = compare("Matching", policies=["utilitarian", "proportional-fair", "potential"], **setting)
shielded = compare("Matching", policies={"dual, shielded": "dual"}, budget=1, **setting)
print(Results([*rows, *shielded]).table())
