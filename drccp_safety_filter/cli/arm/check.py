"""What `drccp check` shows of an arm."""

from ...lint.arm_advice import links_without_geometry
from ...model.arm.arm_model import ArmModel
from ...model.arm.tables import KIND, SELF
from ...spec.filter_file import FilterSpec
from ..render.terminal import say, show_table


def show_the_arm(spec: FilterSpec, model: ArmModel) -> None:
    assert spec.arm is not None
    tables = model.tables("")
    limits = [*tables.limits.T.tolist(), *[["", "", "only measured", "", ""]] * (len(model.joints) - model.commanded)]
    rows = [(joint.name, joint.kind, *each) for joint, each in zip(model.joints, limits, strict=True)]
    rows += [
        (each.name, each.kind, "", "", f"mimics {each.mimics}", "", "")
        for each in spec.description.joints
        if each.mimics
    ]
    header = ("joint", "kind", "lower", "upper", "speed", "braking", "lag")
    show_table(f"Joints, under {spec.arm.control} control", header, rows)
    covers = [(key, len(cover.hulls), f"{1000 * cover.overshoot:.0f}") for key, cover in model.covers.items()]
    show_table(f"Hulls, which are kept {spec.arm.margin:g} m apart", ("body", "hulls", "overshoot (mm)"), covers)
    ignored = [(model.names[other], model.names[body], why) for (body, other), why in model.self_pairs.ignored.items()]
    ignored += [(link, name, "`touches`") for name, each in spec.arm.obstacles.items() for link in each.touches]
    ignored += [
        (link, "all but the arm", f"`touches`, under the profile {name}")
        for name, profile in spec.arm.profiles.items()
        for link in profile.touches
    ]
    if ignored:
        show_table("Pairs that are NOT GUARDED", ("body", "and", "because"), ignored)
    say(f"\n{(tables.pairs[:, KIND] == SELF).sum()} pairs of links are guarded.")
    say(f"Links that move and are not guarded: {', '.join(links_without_geometry(spec, model)) or 'none'}.")
