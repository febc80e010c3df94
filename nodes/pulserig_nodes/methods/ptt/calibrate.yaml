version: 1
include: dual-ppg-day
args: {tests: {default: 1, sim: 1}}
