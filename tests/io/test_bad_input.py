import pytest

import twophase

PIPES = "id,from,to,length_m\np1,P,a,100\np2,a,b,50\n"
CONSUMERS = "id,node,peak_kw\nc1,a,20\nc2,b,30\n"
PLANTS = "id,node\nplant,P\n"


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        path = tmp_path / "district"
        path.mkdir()
        for name, text in (
            {"pipes": PIPES, "consumers": CONSUMERS, "plants": PLANTS} | files
        ).items():
            if text is not None:
                (path / f"{name}.{'toml' if name == 'settings' else 'csv'}").write_text(text)
        return path

    return write


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"plants": None}, ["plants.csv", "missing", "id, node"]),
        ({"plants": "id,node\n"}, ["plants.csv", "no rows"]),
        ({"consumers": "id,node,peak_kw\n"}, ["consumers.csv", "no rows"]),
        ({"pipes": "id,from,to\np1,P,a\n"}, ["pipes.csv", "length_m", "missing"]),
        ({"pipes": PIPES + "p1,b,c,5\n"}, ["pipes.csv, row 4, id 'p1'", "duplicate", "row 2"]),
        ({"pipes": PIPES + "p3,b,c,-5\n"}, ["row 4, id 'p3'", "length_m is negative"]),
        ({"pipes": PIPES + "p3,b,c,far\n"}, ["row 4, id 'p3'", "'far'"]),
        ({"pipes": PIPES + "p3,b,c,inf\n"}, ["row 4, id 'p3'", "length_m"]),
        ({"pipes": PIPES + "p3,b,c,\n"}, ["row 4, id 'p3'", "length_m is empty"]),
        ({"pipes": PIPES + "p3,b,b,5\n"}, ["id 'p3'", "starts and ends"]),
        (
            {"pipes": "id,from,to,length_m,status\np1,P,a,1,exisitng\np2,a,b,1,\n"},
            ["Did you mean existing"],
        ),
        (
            {"pipes": "id,from,to,length_m,status\np1,P,a,1,existing\np2,a,b,1,\n"},
            ["id 'p1'", "no size"],
        ),
        (
            {"pipes": "id,from,to,length_m,dn\np1,P,a,1,33\np2,a,b,1,\n"},
            ["dn 33 is not in the catalogue"],
        ),
        (
            {"consumers": CONSUMERS + "c3,z,5\n"},
            ["consumers.csv, row 4, id 'c3'", "'z' is an unknown node"],
        ),
        ({"nodes": "id,x,y\nP,0,0\na,1,1\n"}, ["pipes.csv, row 3", "not in nodes.csv"]),
        ({"nodes": "id,x,y,z_m\nP,0,0,5\na,1,1,\nb,2,2,7\n"}, ["nodes.csv, row 3", "z_m"]),
        (
            {"pipes": PIPES + "p3,x,y,5\n", "consumers": CONSUMERS + "c3,y,5\n"},
            ["id 'c3'", "unreachable", "optional"],
        ),
        ({"plants": "id,node,capacity_kw\nplant,P,45\n"}, ["50.0 kW", "45.0 kW", "'plant'"]),
        ({"consumers": CONSUMERS + "c3,b,90000\n"}, ["id 'p1'", "id 'p2'", "largest pipe"]),
        (
            {"consumers": "id,node,peak_kw\nc1,a,40000\nc2,b,30000\n"},
            ["looks like W rather than kW"],
        ),
        (
            {"consumers": "id,node,peak_kw,return_c\nc1,a,20,85\n"},
            ["id 'c1'", "return_c is not below"],
        ),
        ({"periods": "id,hours,load_share\na,5000,1\nb,5000,0.2\n"}, ["more than a year"]),
        ({"periods": "id,hours,load_share,supply_c\nsummer,5000,1,45\n"}, ["period summer"]),
        (
            {"catalogue": "dn,inner_diameter_m,jacket_diameter_m,cost_eur_m\n20,21.6,90,390\n"},
            ["catalogue.csv, row 2"],
        ),
        (
            {"settings": "[temperatures]\nsuply_c = 70\n"},
            ["unknown setting", "temperatures.supply_c"],
        ),
        ({"settings": "supply_c = 70\n"}, ["Did you mean temperatures.supply_c"]),
        ({"settings": "[temperatures]\nsupply_c = 45\n"}, ["return_c (50) is not below"]),
        ({"settings": "[economics]\ninterest_rate = 8\n"}, ["interest_rate", "less than 1"]),
        ({"settings": "[temperatures\n"}, ["settings.toml"]),
        ({"settings": "format_version = 99\n"}, ["Upgrade"]),
    ],
)
def test_each_fault_is_named_and_nothing_is_written(folder, cli, tmp_path, files, words):
    ran = cli("design", folder(**files), "--out", tmp_path / "out")
    assert ran.status == 2
    assert [word for word in words if word not in ran.err] == []
    assert [path.name for path in tmp_path.iterdir()] == ["district"]


def test_all_faults_come_in_one_message(folder):
    path = folder(
        pipes=PIPES + "p1,b,c,5\np4,c,d,-1\np5,x,y,3\n",
        consumers=CONSUMERS + "c3,y,5\nc4,a,many\n",
        plants="id,node,capacity_kw\nplant,P,10\n",
        settings="[pipes]\nfricton = 'moody'\n",
    )
    with pytest.raises(twophase.InputError) as refusal:
        twophase.check(path)
    places = {(problem.file, problem.row, problem.id) for problem in refusal.value.problems}
    assert places == {
        ("pipes.csv", 4, "p1"),
        ("pipes.csv", 5, "p4"),
        ("consumers.csv", 4, "c3"),
        ("consumers.csv", 5, "c4"),
        ("plants.csv", None, ""),
        ("settings.toml", None, ""),
    }
    assert all(problem.remedy for problem in refusal.value.problems)


def test_one_fault_on_many_rows_does_not_hide_another(folder):
    many = "".join(f"n{row},a,-1\n" for row in range(500))
    with pytest.raises(twophase.InputError) as refusal:
        twophase.check(folder(consumers=CONSUMERS + many, settings="[pipes]\ndepth = 1\n"))
    assert "490 more" in str(refusal.value)
    assert "pipes.depth_m" in str(refusal.value)


def test_too_many_rows_are_refused(folder):
    with pytest.raises(twophase.InputError, match="1,000"):
        twophase.check(folder(plants="id,node\n" + "".join(f"s{row},P\n" for row in range(1001))))


def test_a_few_large_consumers_are_believed(folder):
    assert (
        len(twophase.check(folder(consumers="id,node,peak_kw\nc1,a,9000\nc2,b,7000\n")).consumers)
        == 2
    )


def test_an_overloaded_plant_can_still_be_simulated(folder):
    pipes = "id,from,to,length_m,dn\np1,P,a,100,40\np2,a,b,50,40\n"
    path = folder(pipes=pipes, plants="id,node,capacity_kw\nplant,P,45\n")
    breaches = twophase.simulate(twophase.read_district(path)).summary["violations"]
    assert [(breach["kind"], breach["id"]) for breach in breaches] == [("plant_capacity", "plant")]


def test_pipes_without_sizes_cannot_be_simulated(folder):
    with pytest.raises(twophase.InputError, match="twophase design"):
        twophase.simulate(twophase.read_district(folder()))
