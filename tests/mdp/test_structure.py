import networkx
from hypothesis import given

from mdp import Policy, describe, to_networkx
from tests import brute
from tests.cases import table, tijms


@given(brute.small_processes())
def test_classes_agree_with_trying_every_policy(small):
    found = describe(small.process())
    classes = [brute.recurrent_classes([small.rows[pair] for pair in choice]) for choice in small.choices()]
    assert found.unichain == all(len(each) == 1 for each in classes)
    assert set(found.transient) == set(range(small.size)) - set().union(*set().union(*classes))
    overlapping = networkx.Graph((a, b) for each in set().union(*classes) for a in each for b in each)
    assert all(any(part <= set(each) for each in found.classes) for part in networkx.connected_components(overlapping))


def test_each_class_has_its_own_period():
    found = describe(table("cost\n t go a .5 0\n t go x .5 0\n a go b 1 0\n b go c 1 0\n c go a 1 0\n x go x 1 0"))
    assert dict(zip(found.classes, found.periods)) == {("a", "b", "c"): 3, ("x",): 1}
    assert (found.kind, found.transient) == ("multichain", ("t",))


def test_a_communicating_process_need_not_be_unichain():
    found = describe(table("cost\n a stay a 1 0\n a move b 1 0\n b stay b 1 0\n b move a 1 0"))
    assert found.kind == "communicating, not unichain"


def test_a_policy_s_graph_has_its_labels_and_chances():
    policy = Policy(tijms(), {"2": {"run": 0.5, "preventive": 0.5}, "3": "preventive", "4": "preventive"})
    graph = to_networkx(policy)
    assert graph["2"]["3"]["run"]["probability"] == 0.05
    assert set(graph["3"]) == {"1"}
    assert describe(policy).kind == "communicating, unichain"
