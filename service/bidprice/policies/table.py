"""Every policy, by the name that settings use."""

from bidprice.model.settings import PolicyName
from bidprice.policies.auto.policy import Auto
from bidprice.policies.base import Policy
from bidprice.policies.fcfs import Fcfs
from bidprice.policies.first_order import FirstOrder
from bidprice.policies.first_order_restart import FirstOrderRestart
from bidprice.policies.infrequent import Infrequent
from bidprice.policies.lp import Lp
from bidprice.policies.multi_phase import MultiPhase
from bidprice.policies.multi_start import MultiStart

POLICIES: dict[PolicyName, type[Policy]] = {
    "auto": Auto,
    "multi-phase": MultiPhase,
    "multi-start": MultiStart,
    "lp": Lp,
    "first-order": FirstOrder,
    "first-order-restart": FirstOrderRestart,
    "infrequent": Infrequent,
    "fcfs": Fcfs,
}
