"""A Flower app whose four clients hold made-up rows."""

import numpy as np
from flwr.app import ArrayRecord
from flwr.clientapp import ClientApp
from flwr.serverapp import ServerApp
from scipy.special import expit

from fedrevoke.flower import Census, reply

server = ServerApp()
client = ClientApp()


@server.main()
def main(grid, context):
    folder, census = context.run_config["folder"], Census(clients=4, patience=200)
    census.start(grid, ArrayRecord([np.load(f"{folder}/weights.npy")]), timeout=300)
    census.save(f"{folder}/census.csv")


@client.evaluate()
def evaluate(message, context):
    name = context.node_config["name"]
    rows = np.load(f"{context.run_config['folder']}/{name}.npy")
    (weights,), features, labels = message.content["arrays"].to_numpy_ndarrays(), rows[:, :-1], rows[:, -1:]
    gradient = features.T @ (expit(features @ weights) - labels) / len(rows) + 0.01 * weights
    return reply(message, name, len(rows), ArrayRecord([gradient[:2], gradient[2:]]))
