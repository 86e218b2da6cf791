"""One path's valuations, in money and with a list of layers, as an actuary would keep them."""

import math


class Actuary:
    def __init__(self, keys, steps, growth):
        self.keys, self.steps = keys, steps
        self.grows = keys.get("payments") == "growing"
        self.growth = growth if self.grows else 0
        self.parts = keys.get("smoothing_years", 1)
        self.to_come = list(keys.get("unrecognised_gains", []))
        self.gains, self.gain, self.layers, self.payment = [], 0.0, [], 0.0

    def annuity(self, years, rate):
        count = round(years * self.steps)
        factors = (math.exp((self.growth - rate) * k / self.steps) for k in range(count))
        return sum(factors) / self.steps

    def smoothed(self, year, fund):
        if year:
            self.gains, self.gain = [self.gain, *self.gains], 0.0
        left = sum(self.to_come[year:])
        left += sum(g * max(1 - (age + 1) / self.parts, 0) for age, g in enumerate(self.gains))
        room = self.keys.get("smoothing_corridor", math.inf) * abs(fund)
        return fund - min(max(left, -room), room)

    def value(self, year, deficit, rate):
        """Layers are pairs of a payment and the year in which it stops."""
        keys, period = self.keys, self.keys["amortisation_years"]
        if year == 0:
            for one in keys.get("existing_layers", []):
                payment = one["balance"] / self.annuity(one["years"], rate)
                self.layers.append((payment, one["years"]))
        self.layers = [(paid, end) for paid, end in self.layers if end > year and deficit > 0]
        if deficit <= 0:
            back = keys.get("surplus_years")
            return deficit / self.annuity(back, rate) if back else 0
        if not keys.get("layers"):
            return deficit / self.annuity(period, rate)
        balance = sum(paid * self.annuity(end - year, rate) for paid, end in self.layers)
        self.layers.append(((deficit - balance) / self.annuity(period, rate), year + period))
        return max(sum(paid for paid, _ in self.layers), 0)

    def wish(self, date, fund, liability, normal_cost, rate, wages):
        """`wages` is the payroll over today's."""
        year, month = divmod(date, self.steps)
        index = wages if self.grows else 1
        if month == 0:
            self.payment = self.value(year, (liability - self.smoothed(year, fund)) / index, rate)
        if year < len(self.keys.get("schedule", [])):
            return self.keys["schedule"][year]
        return normal_cost + self.payment * index

    def note_return(self, invested, result, rate):
        interest = math.exp(rate / self.steps)
        self.gain = self.gain * interest + result - invested * interest
