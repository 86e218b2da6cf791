"""The price of a guarantee: funds that all pay 6 on average, at different bonus thresholds."""

import pensionx as px
from pensionx import with_profit

market = px.Market(risk_free=0.03, mean=[0.07], volatility=[0.15])
print("threshold  multiplier  guarantee     sd  mean wait  worst 5%")
for threshold in (1.25, 1.5, 2, 3, 5):
    fund = px.WithProfit(multiplier=1, bonus_threshold=threshold, horizon=40, market=market)
    fund = fund.replace(multiplier=with_profit.multiplier_for_mean(fund, 6))
    payout, wait = with_profit.payout(fund), with_profit.first_bonus(fund).mean_wait
    worst = sorted(with_profit.simulate(fund, 20_000, seed=1).payout)[1000]
    print(
        f"{threshold:9.2f} {fund.multiplier:11.3f} {payout.guarantee:10.3f} {payout.sd:6.3f} "
        f"{wait:10.2f} {worst:9.3f}"
    )
