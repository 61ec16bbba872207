"""Misplaced words are named, and values that are only missing or tiny are not."""

import math
import random

import pytest

from swellsmooth_runtime import Plant
from swellsmooth_runtime.modbus.misplaced_words import MisplacedWordDetector
from swellsmooth_runtime.modbus.profile_file import load_profile

DEFAULT, SCALED = load_profile(), load_profile("sunspec")


def frame(profile, n, size=1.0, charge=1.0):
    speed = size * 0.3 * math.sin(0.09 * n + 0.5)
    share = charge * (0.4 + 0.05 * math.sin(0.18 * n))
    values = {"speed": speed, "accel": size * 0.27 * math.cos(0.09 * n + 0.5)}
    values |= {"p_prod": 4e6 * speed**2, "e_sto": share * 10e6, "state_of_charge": share}
    image = {register: 0 for block in profile.reads for register in block.registers}
    if profile is SCALED:
        image |= {("holding", 40101): 0xFFFC, ("holding", 40106): 0xFFFE}
    for name in values.keys() & profile.signals.keys():
        image |= profile.signals[name].encode(values[name], image)
    return image | profile.signals["status"].place(1) | profile.signals["counter"].place(n)


def verdicts(profile, images):
    watch = MisplacedWordDetector()
    return [bool(watch.garbled(profile, image, Plant())) for image in images]


def swapped(image):
    return {(table, at): image[table, at ^ 1 if at < 8 else at] for table, at in image}


def shifted(image):
    return {(table, at): image.get((table, at - 1), 0) for table, at in image}


@pytest.mark.parametrize("garble", [swapped, shifted])
@pytest.mark.parametrize("start", [0, 100])
def test_they_are_named_while_they_last_and_no_longer(garble, start):
    images = [frame(DEFAULT, n) for n in range(400)]
    images[start:300] = map(garble, images[start:300])
    found = verdicts(DEFAULT, images)
    assert sum(found[start:300]) >= 0.98 * (300 - start)
    assert not any(found[:start] + found[300:])


@pytest.mark.parametrize("address", [40100, 40101, 40102, 40105, 40106])
def test_a_sentinel_is_only_missing(address):
    for every in (1, 7):
        images = [frame(SCALED, n) for n in range(300)]
        for image in images[::every]:
            image["holding", address] = 0xFFFF if address == 40105 else 0x8000
        assert not any(verdicts(SCALED, images))


@pytest.mark.parametrize(("sea", "bank"), [(0.97, 1), (1, 0.97), (0.98, 0.96)])
def test_floats_may_decay_to_nothing(sea, bank):
    assert not any(verdicts(DEFAULT, (frame(DEFAULT, n, sea**n, bank**n) for n in range(2500))))


def test_one_bad_value_never_condemns_the_frames_after_it():
    chance, images = random.Random(1), [frame(DEFAULT, n) for n in range(2000)]
    for image in images[5::10]:
        image["input", chance.randrange(8)] = chance.randrange(0x10000)
    assert not any(verdicts(DEFAULT, images))
