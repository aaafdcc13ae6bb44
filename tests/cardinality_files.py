"""Random formulas with cardinality constraints, their files, and their costs by the definition."""

from math import inf


def random_formula(rng, weighted):
    """Clauses as weight and literals, and constraints as weights or None, literals, relation and bound."""
    count = rng.randint(2, 7)

    def literals(most):
        return [rng.choice((1, -1)) * rng.randint(1, count) for _ in range(rng.randint(1, most))]

    clauses = [(rng.choice([inf, *range(1, 9)]) if weighted else 1, literals(3)) for _ in range(rng.randint(1, 9))]
    constraints = []
    for _ in range(rng.randint(1, 3)):
        row = literals(6) if rng.random() < 0.4 else [x * rng.choice((1, -1)) for x in range(1, count + 1)]
        weights = [rng.randint(-2, 6) for _ in row] if rng.random() < 0.4 else None
        relation = rng.choice(["<=", ">="])
        middle = sum(weights or [1] * len(row)) // 2
        constraints.append((weights, row, relation, middle + rng.randint(-1, 2) * (1 if relation == "<=" else -1)))
    return count, clauses, constraints


def text_of(formula, weighted, *, header):
    count, clauses, constraints = formula
    hard = ("99 " if header else "h ") * weighted
    rows = [f"p {'w' * weighted}cnf+ {count} {len(clauses) + len(constraints)} {hard}".strip()] * header
    for weights, literals, relation, bound in constraints:
        words = ["w", *map("{}*{}".format, weights, literals)] if weights else map(str, literals)
        rows.append(f"{hard}{' '.join(words)} {relation} {bound}")
    rows += [(hard if w == inf else f"{w} " * weighted) + " ".join(map(str, [*row, 0])) for w, row in clauses]
    return "\n".join([*rows, ""]).encode()


def cost_of(formula, truth):
    def holds(literal):
        return truth[abs(literal) - 1] == (literal > 0)

    for weights, literals, relation, bound in formula[2]:
        total = sum(weight for weight, x in zip(weights or [1] * len(literals), literals) if holds(x))
        if total > bound if relation == "<=" else total < bound:
            return inf
    return sum(weight for weight, literals in formula[1] if not any(map(holds, literals)))
