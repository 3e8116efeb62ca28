import sys

import budgets
import capacity
import inputs
import replicas
import tracing_cost

PARTS = {
    "replicas": replicas.run,
    "capacity": capacity.run,
    "inputs": inputs.run,
    "budgets": budgets.run,
    "tracing": tracing_cost.run,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}", flush=True)
        PARTS[name]()
