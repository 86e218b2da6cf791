"""What a fee of 1.4% in place of 0.6% costs, as a share of today's savings."""

import pensionx as px

market = px.Market(risk_free=0.03, mean=[0.07], volatility=[0.2])
saver = {"risk_aversion": 13 / 12, "high": 0.014, "low": 0.006}
horizons = [1, 10, 20, 40]

loss = px.costs.loss(market, **saver, horizon=horizons)
print("years  extra fees  indirect  compensation")
for years, direct, indirect, total in zip(horizons, *loss, loss.total, strict=True):
    print(f"{years:5} {direct:11.1%} {indirect:9.1%} {total:13.1%}")

lowest, highest = px.costs.acceptable_shares(market, **saver)
print(f"Any stock share from {lowest:.0%} to {highest:.0%} in the cheap fund beats the dear one.")
