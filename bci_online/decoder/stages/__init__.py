"""The steps that a method compiles to. A module here is found by the `kind` of the stages that it defines."""
