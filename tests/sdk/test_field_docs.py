from pydantic import Field, create_model

from pulserig import Settings
from pulserig.component import documented_fields


class Base(Settings):
    inherited: int = 1
    """From the base,
    on two lines."""
    declared_again: int = 2
    """Of the base's own."""


def help_in(model):
    return {name: field.description for name, field in documented_fields(model).items()}


def test_help_comes_from_the_class_that_last_declares_the_field():
    class Local(Base):
        declared_again: int = 3
        stated: int = Field(default=4, description="In the field.")
        """Under the field."""
        own: int = Field(default=5, alias="in")
        """Of an indented class."""

    assert help_in(Local) == {
        "inherited": "From the base,\non two lines.",
        "declared_again": None,
        "stated": "In the field.",
        "own": "Of an indented class.",
    }
    assert Local.model_json_schema()["properties"]["in"]["description"] == "Of an indented class."


def test_a_model_without_source_keeps_the_help_of_its_base():
    made = create_model("Made", __base__=Base, added=(int, 0))
    assert help_in(made) == help_in(Base) | {"added": None}
