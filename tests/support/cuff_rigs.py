"""A launch file for each of the drivers that have a valve."""

SERIAL_CUFF = {
    "columns": {"millis": "ms", "pressure": {"unit": "mmHg", "scale": 0.4}},
    "time_column": "millis",
    "pump": "P{pwm}\n",
    "valve_closed": "V1\n",
    "valve_open": "V0\n",
}
RIGS = {
    "omron_controller": {},
    "cuff_board": {"controller": "remove", "cuff": {"driver": "cuff_board", "port": "a"}},
    "serial_cuff": {
        "controller": "remove",
        "cuff": {"driver": "serial_cuff", "port": "a", "baud": 115200, **SERIAL_CUFF},
    },
}
NO_NODES = {"bp": "remove", "occlusion": "remove"}


def protocol(rig, *steps, nodes=NO_NODES):
    return {"include": "cuff", "devices": RIGS[rig], "nodes": nodes, "procedure": list(steps)}
