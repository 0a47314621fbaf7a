"""The watch between real processes."""

import math

from std_msgs.msg import Float64, Float64MultiArray

from support.files import CONFIG
from support.scenarios_closed_loop import both_nodes, drive
from support.scenarios_sharing import is_said
from support.staging import scenario


def _values_of(message):
    return dict(zip(message.layout.dim[0].label.split(","), message.data, strict=True))


@scenario(*both_nodes(CONFIG / "acc_road.yaml"))
def a_leader_that_brakes_harder_than_the_file_assumes(probe, node, _):
    estimates = probe.collect("safety_filter/estimates", Float64MultiArray)
    drive(probe, probe.collect("command", Float64), 0.02, 3.0)
    is_said(probe, node, "lead_acceleration is below -1.39, and so outside the ambiguity set")
    # The state has no stamp. One that comes a step late looks like a jump, and for a window nothing is estimated.
    values = _values_of([each for each in estimates if not math.isnan(each.data[0])][-1])
    assert abs(values["estimate lead_acceleration"] + 4) < 0.1
    assert 2.8 < values["used lead_acceleration"] < 3.1 and values["lowest lead_acceleration"] < -4.5
    probe.diagnostics(lambda status: status["estimate lead_acceleration"] == f"{estimates[-1].data[0]:.3g}")
