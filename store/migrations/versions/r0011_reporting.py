"""The report's views, over screened data and accounts."""

from jumppremia.store.migrations.ddl import add_columns, create_table, replace_view
from jumppremia.store.migrations.versions.r0005_sweeps import RETURN, SWEEP_ID, TRIAL

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    _mark_sweeps_to_market()
    _replace_factors()
    _replace_returns()
    _replace_skews()
    _replace_fallbacks()


def _mark_sweeps_to_market() -> None:
    add_columns("sweep_trades", [("exit_time", "TIMESTAMP", "When it was closed, UTC")])
    add_columns("sweep_trials", [("nav_sharpe", "DOUBLE", "Of daily NAV, annual")])
    create_table(
        "sweep_weeks",
        "Each trial's weekly change of NAV, with open positions at their marks; none if idle",
        [SWEEP_ID, TRIAL, ("week", "TIMESTAMP NOT NULL", "End of the week, UTC"), RETURN],
    )
    replace_view(
        "sweep_results",
        "The trials of the latest finished sweep, best first",
        """
        SELECT r.* EXCLUDE (sweep_id), t.* EXCLUDE (sweep_id, trial, nav_sharpe),
               walk_forward_sharpe, sweep_id
        FROM sweeps JOIN sweep_trials AS t USING (sweep_id)
        JOIN sweep_ranks AS r USING (sweep_id, trial)
        WHERE finished_at = (SELECT max(finished_at) FROM sweeps) ORDER BY rank
        """,
        like=[],
        sharpe="Of daily NAV, as `backtest` prints it, annual",
    )


def _replace_factors() -> None:
    replace_view(
        "daily_factors",
        "carry_inputs under each model",
        """
        WITH returns AS (
            SELECT currency, model, time::DATE AS date, time, log_return, jump FROM intensities
        ), paid AS (
            SELECT currency, model, 8 * sum(rate) / sum(hours) AS funding,
                   (time + INTERVAL 1 DAY - to_hours(return_hour) - INTERVAL 1 SECOND)::DATE AS date
            FROM market_funding JOIN model_runs USING (currency) WHERE is_latest GROUP BY ALL
        )
        SELECT currency, date, carry, gamma_up, gamma_down, log_return,
               jump = 1 AS jump_up, jump = -1 AS jump_down, funding,
               coalesce(snapshot_time < date + to_hours(return_hour), false) AS early_snapshot,
               model, run.is_current
        FROM returns FULL JOIN premia_by_model USING (currency, model, date)
        LEFT JOIN paid USING (currency, model, date)
        JOIN model_runs AS run USING (currency, model) WHERE is_latest
        """,
        like=[],
    )


def _replace_returns() -> None:
    replace_view(
        "weekly_returns",
        "What the P&L regressions and the placebo read: the closed positions of each entry day "
        "together, and at zero the days that a signal book sat out",
        """
        WITH traded AS (
            SELECT currency, strategy, book, entry_date AS date, model,
                   max(exit_time)::DATE AS end_date, bool_or(liquidated) AS liquidated,
                   if(count(return_bp) = count(*), sum(return_bp), NULL) AS return_bp
            FROM weekly_pnl GROUP BY ALL
        ), idle AS (
            FROM (SELECT DISTINCT currency, strategy, book, entry_date AS date FROM inactive_weeks)
            ANTI JOIN traded USING (currency, strategy, book, date)
        )
        SELECT currency, strategy, book, date, end_date, active AS signal_active, return_bp,
               traded.model
        FROM traded LEFT JOIN signals USING (currency, strategy, date)
        UNION ALL
        SELECT currency, strategy, idle.book, idle.date, greatest(twin.end_date, idle.date),
               false, 0, twin.model
        FROM idle ASOF JOIN (FROM traded WHERE book = 'always') AS twin
        USING (currency, strategy, date)
        -- The always book's position shows that this one could be traded, and is over.
        WHERE twin.date = idle.date OR twin.liquidated
        ORDER BY ALL
        """,
        like=[],
    )
    replace_view(
        "book_returns",
        "Each book's daily return after costs, with its use of margin",
        """
        WITH opening AS (
            SELECT currency, arg_min(price, time) AS first_price FROM hourly_nav GROUP BY ALL
        )
        SELECT currency, strategy, book, date, unit, initial_nav,
               greatest(nav, 0) / lag(nav, 1, initial_nav) OVER days - 1 AS daily_return,
               peak_margin_use, breach_hours, stopped, model,
               price / lag(price, 1, first_price) OVER days - 1 AS price_return,
               if(unit = 'coin', daily_return, (1 + daily_return) / (1 + price_return) - 1)
                   AS coin_return,
               if(unit = 'usd', daily_return, (1 + daily_return) * (1 + price_return) - 1)
                   AS usd_return
        FROM daily_nav LEFT JOIN opening USING (currency)
        WINDOW days AS (PARTITION BY currency, strategy, book ORDER BY date)
        """,
        like=[],
        price_return="What holding the coin made in USD over the same time, fraction",
        coin_return="daily_return counted in coin, fraction",
        usd_return="daily_return counted in USD, fraction",
    )


def _replace_skews() -> None:
    # A call's delta is N(d1): 0.5 at d1 = 0 and 0.25 at -0.6745. A put's is -0.25 at +0.6745.
    interpolated = ", ".join(
        f"""
        max(if(d1 <= {d1}, d1, NULL)) AS {at}_below, min(if(d1 > {d1}, d1, NULL)) AS {at}_above,
        arg_max(vol, if(d1 <= {d1}, d1, NULL)) AS {at}_vol,
        {at}_vol + (arg_min(vol, if(d1 > {d1}, d1, NULL)) - {at}_vol)
            * ({d1} - {at}_below) / ({at}_above - {at}_below) AS {at}_iv
        """
        for at, d1 in {"atm": 0, "call": -0.6745, "put": 0.6745}.items()
    )
    replace_view(
        "volatility_skews",
        "By day, at-the-money volatility and 25-delta skews of the expiry nearest to 30 days",
        f"""
        WITH chosen AS (
            SELECT currency, snapshot_time FROM snapshots AS s
            LEFT JOIN premia USING (currency, snapshot_time)
            QUALIFY row_number() OVER (
                PARTITION BY currency, snapshot_time::DATE
                ORDER BY run_id IS NULL, s.source = 'trades',
                         abs(epoch(snapshot_time) % 86400 - 9 * 3600), snapshot_time
            ) = 1
        ), options AS (
            SELECT currency, snapshot_time, expiry,
                   coalesce(mark_iv, (bid_iv + ask_iv) / 2) AS vol,
                   (epoch_us(expiry) - epoch_us(snapshot_time)) / 86400e6 AS days,
                   vol * sqrt(greatest(days, 0) / 365) AS deviation,
                   ln(forward / strike) / deviation + deviation / 2 AS d1
            FROM screened_quotes SEMI JOIN chosen USING (currency, snapshot_time)
            WHERE days BETWEEN 7 AND 60 AND (option_type = 'call') = (strike >= forward)
        )
        SELECT currency, snapshot_time::DATE AS date, snapshot_time, expiry, atm_iv,
               call_iv - atm_iv AS call_skew, put_iv - atm_iv AS put_skew
        FROM (
            SELECT currency, snapshot_time, expiry, days, {interpolated}
            FROM options GROUP BY currency, snapshot_time, expiry, days
        )
        WHERE atm_iv IS NOT NULL
        QUALIFY row_number() OVER (
            PARTITION BY currency, snapshot_time ORDER BY abs(days - 30), expiry
        ) = 1
        ORDER BY 1, 2
        """,
        like=[],
    )


def _replace_fallbacks() -> None:
    replace_view(
        "fallbacks",
        "By day, each stand-in for absent data behind the current premia and backtest",
        """
        WITH days AS (
            SELECT premia.*, return_hour, (settings ->> 'snapshot_hour')::INTEGER AS slot,
                   (settings ->> '$.calibration.max_days')::DOUBLE AS max_days,
                   coalesce((settings ->> '$.model.return_hour')::INTEGER,
                            if(premia.model = 'published', 0, slot)) AS wanted_hour
            FROM premia JOIN model_runs USING (run_id)
        ), weeks AS (
            SELECT currency, entry_date, max(missing_price_hours) AS unpriced,
                   max(missing_funding_hours) AS unfunded,
                   list_distinct(flatten(list(split(fallbacks, ',')))) AS others
            FROM weekly_pnl GROUP BY ALL
        ), used(currency, date, fallback, amount, unit) AS (
            SELECT currency, date, 'smile rebuilt from trades, for want of quotes', 1, 'days'
            FROM days WHERE source = 'trades'
            UNION ALL
            SELECT currency, date, 'snapshot over an hour from its slot, used at its true time',
                   1, 'days'
            FROM days WHERE abs(epoch(snapshot_time) - epoch(date + to_hours(slot))) > 3600
            UNION ALL
            SELECT currency, date, format('daily returns end at {:02d}:00 UTC', return_hour),
                   1, 'days'
            FROM days WHERE status = 'ok' AND return_hour <> wanted_hour
            UNION ALL
            SELECT currency, date, 'intensities lack some of the last 30 returns', 1, 'days'
            FROM days WHERE status = 'ok' AND missing_returns > 0
            UNION ALL
            SELECT currency, date, 'shorter expiry calibrated: the longest had too few quotes',
                   1, 'days'
            FROM days SEMI JOIN (SELECT DISTINCT currency, snapshot_time, expiry FROM quotes) AS q
              ON q.currency = days.currency AND q.snapshot_time = days.snapshot_time
             AND q.expiry > days.expiry AND epoch(q.expiry - q.snapshot_time) < max_days * 86400
            UNION ALL
            SELECT currency, time::DATE, kind || ' prices stand in for the perpetual',
                   count(*), 'hours'
            FROM market_prices JOIN backtests USING (currency)
            WHERE is_current AND kind <> 'perpetual' AND time BETWEEN first_time AND last_time
            GROUP BY ALL
            UNION ALL
            SELECT currency, date, 'chain from ' || venue || ': Deribit''s fees stand in', 1, 'days'
            FROM days JOIN snapshots USING (currency, snapshot_time) WHERE lower(venue) <> 'deribit'
            UNION ALL
            SELECT currency, entry_date, 'no price: the hedge stayed as it was', unpriced, 'hours'
            FROM weeks
            UNION ALL
            SELECT currency, entry_date, 'no funding rate: counted as zero', unfunded, 'hours'
            FROM weeks
            UNION ALL
            SELECT currency, entry_date, coalesce(MAP {
                'no_delivery': 'no delivery price: settled at the 08:00 price',
                'no_expiry_price': 'no price at expiry: the hedge closed at the nearest one',
                'no_premia': 'no premia at entry: only the always book could trade',
                'no_index': 'no index in the chain: the hedge opened at the latest price',
                'no_mark': 'no mark volatility: taken from the bid and ask',
                'stale_mark': 'a held option was not quoted: it kept its last mark volatility',
                'no_model_delta': 'no model delta: hedged with the net delta',
                'modelled_exit': 'closed between snapshots, at modelled prices',
                'no_exit_quote': 'an exit had to wait for a quote',
                'modelled_quotes': 'filled at quotes modelled from trades'
            }[code], code), 1, 'weeks'
            FROM weeks, unnest(others) AS codes(code)
        )
        SELECT * FROM used WHERE amount > 0 AND fallback <> ''
        """,
        like=[],
    )
