"""CCSDS and STK attitude files, written here from the formats' definitions with plain matrices."""

import numpy as np
import pytest

from postcapture.errors import PostcaptureError
from pysim.logs import Channel, LogFormat, read_log

CHANNELS = [
    Channel("tracker", 4, quaternion=True, gaps=True),
    Channel("gyro", 3, unit="rad/s", gaps=True, required=False, body_rate=True),
]
TIME = np.arange(6.0)
SPEEDS = np.array([2.0, -1.0, 3.0])
ANGLES = np.array([40, 25, -70]) + np.outer(TIME, SPEEDS)
TINY = 1e-4  # s; central differences over it are good to 1e-10


def to_body(axes, angles):
    """The matrix from reference to body coordinates, after turns about the moving axes."""
    matrix = np.eye(3)
    for axis, angle in zip(axes, np.radians(angles), strict=True):
        i, j = int(axis) % 3, (int(axis) + 1) % 3
        turn = np.eye(3)
        turn[[i, j, i, j], [i, j, j, i]] = (
            np.cos(angle),
            np.cos(angle),
            np.sin(angle),
            -np.sin(angle),
        )
        matrix = turn @ matrix
    return matrix


def quaternion(m):
    scalar = np.sqrt(1 + np.trace(m)) / 2
    return np.r_[
        np.array([m[1, 2] - m[2, 1], m[2, 0] - m[0, 2], m[0, 1] - m[1, 0]]) / 4 / scalar, scalar
    ]


def motion(axes):
    """Matrices, quaternions, their derivatives, and body rates in deg/s."""
    now, before, after = (
        np.array([to_body(axes, row + shift * SPEEDS) for row in ANGLES])
        for shift in (0, -TINY, TINY)
    )
    spin = -(after - before) / (2 * TINY) @ now.mT
    q, early, late = (np.array([*map(quaternion, each)]) for each in (now, before, after))
    return now, q, (late - early) / (2 * TINY), np.degrees(spin[:, [2, 0, 1], [1, 2, 0]])


M, Q, DQ, W = motion("312")
W_REFERENCE = np.einsum("nji,nj->ni", M, W)
INVERSE = Q * [-1, -1, -1, 1]
DERIVATIVES = np.tile(SPEEDS, (6, 1))


def segment(form, *columns, rows=slice(None), **keywords):
    meta = {"REF_FRAME_A": "EME2000", "REF_FRAME_B": "SC_BODY_1", "TIME_SYSTEM": "UTC", **keywords}
    lines = [
        f"2024-061T12:00:{t:06.3f} " + " ".join(map(str, v))
        for t, v in zip(TIME, np.hstack(columns), strict=True)
    ]
    head = [f"{key}  = {value}" for key, value in {**meta, "ATTITUDE_TYPE": form}.items()]
    return "\n".join(
        ["META_START", *head, "META_STOP", "DATA_START", "COMMENT x", *lines[rows], "DATA_STOP\n"]
    )


def aem(*segments, version="2.0"):
    return f"CCSDS_AEM_VERS = {version}\nORIGINATOR = TEST\n\n" + "".join(segments)


def stk(form, *columns, head="", stamp="{}"):
    lines = [
        " ".join([stamp.format(t), *map(str, v)])
        for t, v in zip(TIME, np.hstack(columns), strict=True)
    ]
    epoch = "ScenarioEpoch\t1 Mar 2024 12:00:00.000"
    return "\n".join(
        [
            "stk.v.11.0",
            "# x",
            "BEGIN Attitude",
            epoch,
            head,
            f"AttitudeTime{form}",
            *lines,
            "END Attitude",
        ]
    )


def xml():
    states = "".join(
        f"<attitudeState><quaternionAngVel><EPOCH>2024-03-01T12:00:0{t:.0f}Z</EPOCH><quaternion>"
        f"<QC>{q[3]}</QC><Q1>{q[0]}</Q1><Q2>{q[1]}</Q2><Q3>{q[2]}</Q3></quaternion><angVel>"
        + "".join(f"<ANGVEL_{axis}>{v}</ANGVEL_{axis}>" for axis, v in zip("XYZ", w, strict=True))
        + "</angVel></quaternionAngVel></attitudeState>\n"
        for t, q, w in zip(TIME, Q, W, strict=True)
    )
    meta = {"REF_FRAME_A": "GCRF", "REF_FRAME_B": "SC_BODY_1", "ANGVEL_FRAME": "SC_BODY_1"}
    meta["ATTITUDE_TYPE"] = "QUATERNION/ANGVEL"
    head = "".join(f"<{key}>{value}</{key}>" for key, value in meta.items())
    body = f"<segment><metadata>{head}</metadata><data>{states}</data></segment>"
    return f'<aem xmlns="urn:ccsds"><body>{body}</body></aem>'


def read(folder, content, *others, channels=CHANNELS, **layout):
    (folder / "log.txt").write_text(content)
    return read_log([folder / "log.txt", *others], channels, layout=LogFormat(**layout))


BODY_FIRST = {"REF_FRAME_A": "SC_BODY_1", "REF_FRAME_B": "ICRF"}
PLAIN = segment("QUATERNION/ANGVEL", Q, W, ANGVEL_FRAME="SC_BODY_1")
# Each file, its sequence of axes, and whether it has rates.
FILES = {
    "version 2": (aem(PLAIN), "312", True),
    "xml": (xml(), "312", True),
    "rates in the reference frame": (
        aem(segment("QUATERNION/ANGVEL", Q, W_REFERENCE, ANGVEL_FRAME="EME2000")),
        "312",
        True,
    ),
    "scalar first": (
        aem(
            segment(
                "QUATERNION/RATE",
                np.roll(Q, 1, 1),
                W,
                QUATERNION_TYPE="FIRST",
                RATE_FRAME="REF_FRAME_B",
            ),
            version="1.0",
        ),
        "312",
        True,
    ),
    "B2A": (aem(segment("quaternion", INVERSE, ATTITUDE_DIR="B2A")), "312", False),
    "body first": (
        aem(segment("QUATERNION/ANGVEL", INVERSE, -W, ANGVEL_FRAME="SC_BODY_1", **BODY_FIRST)),
        "312",
        True,
    ),
    "body first, B2A": (
        aem(segment("QUATERNION", Q, ATTITUDE_DIR="B2A", **BODY_FIRST)),
        "312",
        False,
    ),
    "derivative": (aem(segment("QUATERNION/DERIVATIVE", Q, DQ)), "312", True),
    "inverse derivative": (
        aem(segment("QUATERNION/DERIVATIVE", INVERSE, DQ * [-1, -1, -1, 1], **BODY_FIRST)),
        "312",
        True,
    ),
    "Euler derivatives": (
        aem(segment("EULER_ANGLE/DERIVATIVE", ANGLES, DERIVATIVES, EULER_ROT_SEQ="ZXZ")),
        "313",
        True,
    ),
    **{
        f"Euler rate as {name}": (
            aem(
                segment(
                    "EULER_ANGLE/RATE", ANGLES, rates, EULER_ROT_SEQ=312, RATE_FRAME="REF_FRAME_B"
                )
            ),
            "312",
            True,
        )
        for name, rates in (("derivatives", DERIVATIVES), ("velocity", W))
    },
    "spin": (aem(segment("SPIN", (ANGLES - [90, 90, 0]) * [1, -1, 1], W[:, 2:])), "313", False),
    "segments": (
        aem(
            segment(
                "QUATERNION", np.vstack([Q[:3], INVERSE[3:]]), USEABLE_STOP_TIME="2024-061T12:00:02"
            ),
            segment("EULER_ANGLE", ANGLES, rows=slice(2, None), EULER_ROT_SEQ="ZXY"),
        ),
        "312",
        False,
    ),
    "STK": (stk("QuatAngVels", Q, W), "312", True),
    "STK scalar first": (stk("QuatScalarFirst", np.roll(Q, 1, 1)), "312", False),
    "STK dates": (
        stk("Quaternions", Q, head="TimeFormat UTCG", stamp="1 Mar 2024 12:00:{:04.1f}"),
        "312",
        False,
    ),
    "STK matrix": (stk("DCMAngVels", M.reshape(6, 9), W), "312", True),
    "STK Euler": (stk("EulerAnglesAndRates", ANGLES, DERIVATIVES), "313", True),
    # Roll, yaw and pitch about the fixed axes are pitch, yaw and roll about the moving ones.
    "STK yaw, pitch, roll": (
        stk("YPRAnglesAndRates", ANGLES[:, [1, 0, 2]], DERIVATIVES[:, ::-1], head="Sequence 132"),
        "231",
        True,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_motion(tmp_path, name):
    content, axes, has_rates = FILES[name]
    _, attitude, _, rate = motion(axes)
    log = read(tmp_path, content, quaternion_order="scalar-first", units={"gyro": "rad/s"})
    assert log.time.tolist() == TIME.tolist()
    np.testing.assert_allclose(log["tracker"], attitude, atol=1e-12)
    assert ("gyro" in log) == has_rates
    if has_rates:
        np.testing.assert_allclose(log["gyro"], np.radians(rate), atol=1e-9)


@pytest.mark.parametrize("name", ["version 2", "STK"])
def test_an_attitude_file_joins_a_table_of_torques_by_date(tmp_path, name):
    torques = {"time": ["2024-03-01T11:59:58Z", "2024-03-01T12:00:03Z"], "torque": [1, 2]}
    log = read(tmp_path, FILES[name][0], torques, channels=[*CHANNELS, Channel("torque")])
    assert log.time.tolist() == [0, *(TIME + 2)]
    assert log["torque"].ravel().tolist() == [1, 1, 1, 1, 2, 2, 2]


def test_a_turning_reference_frame_is_noted(tmp_path):
    assert "'LVLH'" in read(tmp_path, aem(PLAIN.replace("EME2000", "LVLH"))).notes[0]


@pytest.mark.parametrize(
    ("content", "pattern"),
    [
        (aem(PLAIN, version="1.0"), "line 4: .* does not state its QUATERNION_TYPE"),
        (aem(segment("QUATERNION/ANGVEL", Q, W)), "does not state its ANGVEL_FRAME"),
        (aem(segment("QUATERNION", Q, W)), "line 12: 7 values after the time"),
        (aem(segment("QUATERNION", 2 * Q)), "line 12: the quaternion has length 2"),
        (aem(segment("EULER_ANGLE", ANGLES, EULER_ROT_SEQ=331)), "no sequence"),
        (aem(PLAIN, PLAIN.replace("EME2000", "ITRF")), "'ITRF' where the first has"),
        (aem(PLAIN)[:-30], "cut off"),
        (aem(PLAIN).replace("AEM", "OEM"), "a CCSDS OEM"),
        (xml()[:-30], "damaged or cut off"),
        (stk("Quaternions", Q)[:-30], "cut off"),
        (stk("ECIVector", W), "'AttitudeTimeECIVector' cannot be read"),
        (stk("DCM", -M.reshape(6, 9)), "line 7: the matrix is no rotation"),
        (stk("Quaternions", Q, head="TimeFormat JDate"), "'JDate' cannot be read"),
    ],
    ids=lambda value: value[-20:],
)
def test_fault_is_named(tmp_path, content, pattern):
    with pytest.raises(PostcaptureError, match=rf"log\.txt.*{pattern}"):
        read(tmp_path, content)
