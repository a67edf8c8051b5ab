"""A tracer that runs ahead of the flow. Tempering cuts its leading tail off, in metres and days."""

from matplotlib.figure import Figure

from fdqmodel import Advection, Delta, Dt, Interval, LeftX, Model


def build(tempering: float) -> Model:
    equation = Dt() + Advection(0.2) - 0.3 * LeftX(1.4, tempering=tempering)
    return Model(equation, Interval(-40, 200), initial=Delta(0), boundary=0)


if __name__ == "__main__":
    axes = Figure().subplots()
    for tempering in (0, 0.03, 0.3):
        result = build(tempering).solve(60, times=[])
        order = result.points[:, 0].argsort()
        axes.semilogy(result.points[order, 0], result.u[order], label=f"λ = {tempering} / m")
    axes.set(xlabel="x / m", ylabel="concentration after 60 days", ylim=(1e-6, 0.1))
    axes.legend()
    axes.figure.savefig("tempered_plume.png")
