description: The `cuff` protocol with a node of your own.
include: cuff

nodes:
  highs: {node: "local_node.py:HighWater", inputs: {pressure: cuff/pressure}, step: 50}
