from .goldfarb_idnani import solve_qp as solve_qp
