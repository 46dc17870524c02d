from types import SimpleNamespace

from jaxseis.core._units import in_units, to_si


def test_a_unit_is_the_whole_end_of_a_name():
    given = {"vp_km_per_s": 6, "t_star_s": 1, "density_kg_m3": 2700, "depth_km": None, "dip": 30}
    assert to_si(given) == {"vp": 6e3, "t_star": 1, "density": 2700, "depth": None, "dip": 30}


def test_columns_come_from_attributes_or_entries():
    values = {"area": 2e6, "shear": 3e6, "events": 4}
    for source in (values, SimpleNamespace(**values)):
        found = in_units(source, "area_km2", "shear_mpa", "events")
        assert found == {"area_km2": 2, "shear_mpa": 3, "events": 4}
