import numpy as np

from pysim.results.scene import BOX_VARIABLES, FRAMES, SceneRecorder


def body(name, size):
    values = [1, 2, 3, 0, -1, 0, 1, 0, 0, 0, 0, 1, *size]
    return {f"{name}.{key}": value for key, value in zip(BOX_VARIABLES, values, strict=True)}


def recorded(variables, times, duration):
    recorder = SceneRecorder(variables, duration=duration)
    for time in times:
        recorder.record(time, lambda names: [variables[name] for name in names])
    return recorder.scene()


def test_bodies_are_found_by_name():
    variables = {"x": 0, "half.boxPosition[1]": 0}
    variables |= body("hidden", [0, 0, 0]) | body("arm.link[2]", [4, 5, 6])
    scene = recorded(variables, [0, 1], 1)
    assert scene.names == ["arm.link[2]"]
    assert scene.sizes.tolist() == [[4, 5, 6]]
    assert scene.positions[1].tolist() == [[1, 2, 3]]
    assert (scene.rotations[1, 0] @ [1, 0, 0]).tolist() == [0, 1, 0]


def test_frames_are_bounded_but_none_is_dropped_needlessly():
    variables = body("hub", [1, 1, 1])
    assert len(recorded(variables, 0.1 * np.arange(1001), 100).time) == 1001
    assert len(recorded(variables, 0.1 * np.arange(50_001), 5000).time) == FRAMES + 1


def test_no_bodies_or_no_frames_is_no_scene():
    assert recorded({"x": 1.0}, [0, 1], 1) is None
    assert recorded(body("hub", [1, 1, 1]), [], 1) is None
    assert recorded(body("hub", [0, 0, 0]), [0], 1) is None
