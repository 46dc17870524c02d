"""The `background-stress` job: the stress, friction and stressing rate that aftershocks show."""
