"""Measure a campaign's throughput with two workers against one. Run it on an idle machine."""

import argparse
import time

from pysim.studies.campaign.driver import campaign


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="envisat")
    parser.add_argument("--runs", type=int, default=40)
    arguments = parser.parse_args()

    campaign(arguments.scenario, runs=1)  # Builds the models, if they are not in the cache.
    rates, tables = [], []
    for workers in (1, 2):
        start = time.perf_counter()
        result = campaign(arguments.scenario, runs=arguments.runs, workers=workers)
        seconds = time.perf_counter() - start
        rates.append(result.summary["runs"]["completed"] / seconds)
        tables.append(result.to_dataframe())
        print(f"{workers} worker(s): {seconds:.1f} s with start-up, {60 * rates[-1]:.1f} runs/min")
    print(f"throughput of two over one: {rates[1] / rates[0]:.2f}")
    print(f"identical results: {tables[0].equals(tables[1])}")


if __name__ == "__main__":
    main()
