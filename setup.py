from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "uav_covert_planner"
REQUIREMENTS = Path(__file__).resolve().with_name("requirements.txt").read_text().splitlines()


def ros_wheels(distro):
    interfaces = ["diagnostic-msgs", "nav-msgs", "sensor-msgs", "std-srvs"]
    interfaces += ["trajectory-msgs", "visualization-msgs"]
    return [f"ros-{distro}-rclpy[fastrtps]", *(f"ros-{distro}-{name}" for name in interfaces)]


setup(
    name=NAME,
    description="Plans a drone's path and transmit power for covert communication",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "audit/*.html"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/path_to_commands.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/gazebo", glob("config/gazebo/*")),
    ],
    install_requires=[line for line in REQUIREMENTS if not line.startswith("#")],
    extras_require={
        "ros": ros_wheels("jazzy"),
        "ros-kilted": ros_wheels("kilted"),
        "test": ["pytest", "pytest-xdist", "rotorpy"],
        "lint": ["mypy", "ruff", "types-PyYAML"],
        "bench": ["casadi", "lora-phy; python_version >= '3.12'"],
    },
    entry_points={
        "console_scripts": [
            f"planner_node = {NAME}.ros.main:planner",
            f"sim_node = {NAME}.ros.main:sim",
            f"tracker_node = {NAME}.ros.main:tracker",
            f"takeoff_node = {NAME}.ros.main:takeoff",
            f"watchdog_node = {NAME}.ros.main:watchdog",
            f"launch_query = {NAME}.cli.launch_query:main",
            f"uav-covert = {NAME}.cli.main:main",
        ]
    },
)
