from importlib.resources import files

import pytest

from epiexact import datasets


def test_every_shipped_table_loads_and_is_credited():
    shipped = [file.name.removesuffix(".csv") for file in files(datasets).iterdir() if file.name.endswith(".csv")]
    assert len(shipped) == 9
    for name in shipped:
        assert datasets.load(name).notna().all(axis=None)
        assert f'``"{name}"``' in datasets.load.__doc__


def test_the_leprosy_study_has_its_published_size():
    assert datasets.load("bcg")[["cases", "total"]].sum().tolist() == [260, 80_882]


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match=r"name must be one of 'bcg', .*got 'leprosy'"):
        datasets.load("leprosy")
