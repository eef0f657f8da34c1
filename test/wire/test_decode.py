"""Message layouts."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE, Inputs, Reading
from uav_covert_planner.records import bag
from uav_covert_planner.wire import topics
from uav_covert_planner.wire.decode import decoder

SCENARIO = load_scenario(overrides={"origin.latitude_deg": 60, "origin.longitude_deg": 10})
READING = Reading(5.0, "map", 3 + 4j, 7.0, Covariance.from_matrix(9, 2, 2, 4))


def message(source):
    return bag.encoder("map").reading(READING, topics.SOURCE_TYPES[source], SCENARIO)


def decode(source, sent, scenario=SCENARIO):
    return decoder(topics.SOURCE_TYPES[source], scenario)(sent)


def taken(source, sent, name="willie", **values):
    """The feed after one message, and where the warden then is."""
    scenario = SCENARIO.replaced({key.replace("__", "."): v for key, v in values.items()})
    inputs = Inputs(scenario)
    inputs.offer(name, decode(source, sent, scenario), 5.0)
    return inputs.feeds[name], inputs.estimates(5.0, 0.0)[1]


def test_an_odometrys_twist_is_turned_out_of_the_body_frame():
    sent, turn = message("odometry"), Rotation.from_euler("xyz", [20, -15, 200], degrees=True)
    sent.pose.pose.orientation = replace(
        sent.pose.pose.orientation, **dict(zip("xyzw", turn.as_quat(), strict=True))
    )
    sent.twist.twist.linear = replace(sent.twist.twist.linear, x=3.0, y=-1.0, z=0.5)
    read = decode("odometry", sent)
    assert (read.velocity_mps.real, read.velocity_mps.imag, read.climb_mps) == pytest.approx(
        turn.apply([3, -1, 0.5])
    )


def test_a_fix_lands_where_the_ellipsoid_puts_it():
    # At 60 degrees north, a degree is 111,412 m of latitude and 55,800 m of longitude.
    read = decode(
        "fix", replace(message("fix"), latitude=60.001, longitude=10.002, altitude=np.nan)
    )
    assert read.xy_m == pytest.approx(111.6 + 111.412j, abs=0.02) and read.z_m == 0
    assert read.covariance.matrix() == pytest.approx((9, 2, 2, 4))
    assert decode("fix", replace(message("fix"), position_covariance_type=0)).covariance is None


def test_a_poses_covariance_is_its_xy_block_and_its_height_is_z():
    sent = message("pose")
    sent.pose.covariance[:] = 0
    sent.pose.covariance[[0, 1, 6, 7]] = 16, -3, -3, 1
    read = decode("pose", sent)
    assert read.covariance.matrix() == pytest.approx((16, -3, -3, 1)) and read.z_m == 7


def test_a_fixs_altitude_is_used_or_its_absence_from_the_frame_is_named():
    sent = replace(message("fix"), altitude=570.0)
    feed, warden = taken("fix", sent, origin__altitude_m=500)
    assert (warden.z_m, feed.caveat) == (70, "")
    feed, warden = taken("fix", sent)
    assert warden.z_m == 0 and "origin.altitude_m" in feed.caveat
    feed, warden = taken("fix", sent, willie__height_m=65)
    assert (warden.z_m, feed.caveat) == (65, "")
    for unknown in (replace(sent, altitude=np.nan), replace(sent, altitude=0.0)):
        assert taken("fix", unknown, origin__altitude_m=500, willie__height_m=65)[1].z_m == 65


def test_a_fixs_covariance_is_read_as_its_type_says():
    diagonal = decode("fix", replace(message("fix"), position_covariance_type=2))
    assert diagonal.covariance.matrix() == pytest.approx((9, 0, 0, 4))
    assert "covariance_type" in decode("fix", replace(message("fix"), position_covariance_type=7))


@pytest.mark.parametrize("status", [-128, -3, -2, -1, 0, 1, 2, 3, 77])
def test_only_no_fix_excuses_an_optional_warden_and_only_a_fix_is_used(status):
    sent = message("fix")
    sent.status = replace(sent.status, status=status)
    assert taken("fix", sent)[0].dropped == (status < 0)
    feed, warden = taken("fix", sent, willie__optional=True)
    assert warden.is_out_of_range == (status == -1)
    assert status >= -1 or f"status is {status}" in feed.drop_reason


def test_a_fix_at_latitude_0_and_longitude_0_is_refused_even_as_the_first():
    feed, _ = taken("fix", replace(message("fix"), latitude=0.0, longitude=0.0))
    assert feed.value is None and "km from the mission" in feed.drop_reason


@pytest.mark.parametrize("unused", [sys.float_info.max, np.inf, 1e9, 99999.0])
@pytest.mark.parametrize("source", ["pose", "odometry"])
def test_a_planar_tracker_is_used_at_the_files_height(source, unused):
    sent = message(source)
    sent.pose.covariance[[14, 21, 28]] = unused
    feed, warden = taken(source, sent, willie__height_m=12)
    assert not feed.dropped and (warden.position_m, warden.z_m) == (3 + 4j, 12)


def test_a_vehicle_without_a_height_is_refused_by_name():
    sent = message("odometry")
    sent.pose.covariance[14] = sys.float_info.max
    assert "height is needed" in taken("odometry", sent, VEHICLE)[0].drop_reason


def test_a_twist_is_read_in_its_own_frame_and_with_its_own_covariance():
    sent = message("odometry")
    sent.pose.pose.orientation = replace(sent.pose.pose.orientation, z=1.0, w=1.0)  # north
    sent.twist.twist.linear = replace(sent.twist.twist.linear, x=3.0, z=np.nan)
    sent.twist.covariance[[0, 7, 14]] = 0.25, 0.04, sys.float_info.max
    read = decode("odometry", sent)
    assert (read.velocity_mps, read.climb_mps, read.velocity_std_mps) == pytest.approx((3j, 0, 0.5))
    assert decode("odometry", replace(sent, child_frame_id="map")).velocity_mps == 3
    sent.twist.covariance[0] = 1e9
    assert decode("odometry", sent).velocity_mps == 0
    sent.twist.covariance[0] = np.nan
    assert "twist's covariance" in decode("odometry", sent)


def test_a_covariance_that_is_all_nan_is_unknown():
    sent = message("odometry")
    sent.pose.covariance[:] = sent.twist.covariance[:] = np.nan
    sent.twist.twist.linear = replace(sent.twist.twist.linear, x=3.0)
    believed = taken("odometry", sent, VEHICLE)[0]
    assert not believed.drop_reason
    read = decode("odometry", sent)
    assert (read.covariance, read.z_variance_m2, read.z_covariance_m2) == (None, None, 0)
    assert read.velocity_mps == 3
