"""The inputs of the report's regressions and figures."""

from jumppremia.store.migrations.ddl import create_view

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    _create_factors()
    _create_returns()
    _create_skews()
    _create_fallbacks()


def _create_factors() -> None:
    create_view(
        "daily_factors",
        "carry_inputs under each model",
        """
        WITH returns AS (
            SELECT currency, model, time::DATE AS date, time, log_return, jump FROM intensities
        ), paid AS (
            SELECT currency, model, 8 * sum(rate) / sum(hours) AS funding,
                   (time + INTERVAL 1 DAY - to_hours(return_hour) - INTERVAL 1 SECOND)::DATE AS date
            FROM funding_rates JOIN model_runs USING (currency) WHERE is_latest GROUP BY ALL
        )
        SELECT currency, date, carry, gamma_up, gamma_down, log_return,
               jump = 1 AS jump_up, jump = -1 AS jump_down, funding,
               coalesce(snapshot_time < date + to_hours(return_hour), false) AS early_snapshot,
               model, run.is_current
        FROM returns FULL JOIN premia_by_model USING (currency, model, date)
        LEFT JOIN paid USING (currency, model, date)
        JOIN model_runs AS run USING (currency, model) WHERE is_latest
        """,
        like=["premia_by_model", "intensities"],
        date="UTC date of the snapshot, and of the end of the return",
        jump_up="The day's return was an up jump",
        jump_down="The day's return was a down jump",
        funding="Mean 8-hour funding rate over the day's return, fraction",
        early_snapshot="The snapshot came before the day's return was known",
    )
    create_view(
        "carry_inputs",
        "By day, what the regressions and impulse responses read, under the current model",
        "SELECT * EXCLUDE (is_current) FROM daily_factors WHERE is_current ORDER BY 1, 2",
        like=["daily_factors"],
    )


def _create_returns() -> None:
    create_view(
        "weekly_returns",
        "What the P&L regressions and the placebo read: traded weeks, and at zero the weeks that "
        "a signal book sat out. Skipped and unfinished weeks are left out",
        """
        SELECT currency, strategy, book, entry_date AS date, exit_time::DATE AS end_date,
               active AS signal_active, return_bp, week.model
        FROM weekly_pnl AS week
        LEFT JOIN (SELECT *, date AS entry_date FROM signals) USING (currency, strategy, entry_date)
        UNION ALL
        SELECT currency, strategy, idle.book, idle.entry_date,
               greatest(twin.exit_time::DATE, idle.entry_date), false, 0, idle.model
        FROM inactive_weeks AS idle
        ASOF JOIN (FROM weekly_pnl WHERE book = 'always') AS twin
        USING (currency, strategy, entry_date)
        -- The always book's week shows that this one could be traded, and is over.
        WHERE twin.entry_date = idle.entry_date OR twin.liquidated
        ORDER BY ALL
        """,
        like=["weekly_pnl"],
        date="The week's entry day, UTC",
        signal_active="The signal was on at entry; NULL if it could not tell",
        end_date="The day on which its return became known, UTC",
    )
    create_view(
        "book_returns",
        "Each book's daily return after costs, with its use of margin",
        """
        SELECT currency, strategy, book, date, unit, initial_nav,
               greatest(nav, 0) / lag(nav, 1, initial_nav) OVER (
                   PARTITION BY currency, strategy, book ORDER BY date
               ) - 1 AS daily_return,
               peak_margin_use, breach_hours, stopped, model
        FROM daily_nav
        """,
        like=["daily_nav"],
        daily_return="Change of NAV since the book's previous row, fraction",
    )


def _create_skews() -> None:
    # A call's delta is N(d1): 0.5 at d1 = 0 and 0.25 at -0.6745. A put's is -0.25 at +0.6745.
    create_view(
        "volatility_skews",
        "By day, at-the-money volatility and 25-delta skews of the expiry nearest to 30 days",
        """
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
                   (epoch(expiry) - epoch(snapshot_time)) / 86400 AS days,
                   vol * sqrt(greatest(days, 0) / 365) AS deviation,
                   ln(forward / strike) / deviation + deviation / 2 AS d1
            FROM quotes SEMI JOIN chosen USING (currency, snapshot_time)
            WHERE days BETWEEN 7 AND 60 AND (option_type = 'call') = (strike >= forward)
        ), brackets AS (
            SELECT currency, snapshot_time, expiry, days, target,
                   max(d1) FILTER (d1 <= target) AS below, min(d1) FILTER (d1 > target) AS above,
                   arg_max(vol, d1) FILTER (d1 <= target) AS iv_below,
                   arg_min(vol, d1) FILTER (d1 > target) AS iv_above,
                   iv_below + (iv_above - iv_below) * (target - below) / (above - below) AS iv
            FROM options, unnest([-0.6745, 0, 0.6745]::DOUBLE[]) AS targets(target)
            GROUP BY currency, snapshot_time, expiry, days, target
        )
        SELECT currency, snapshot_time::DATE AS date, snapshot_time, expiry,
               max(iv) FILTER (target = 0) AS atm_iv,
               max(iv) FILTER (target < 0) - atm_iv AS call_skew,
               max(iv) FILTER (target > 0) - atm_iv AS put_skew
        FROM brackets GROUP BY currency, snapshot_time, expiry, days HAVING atm_iv IS NOT NULL
        QUALIFY row_number() OVER (
            PARTITION BY currency, snapshot_time ORDER BY abs(days - 30), expiry
        ) = 1
        ORDER BY 1, 2
        """,
        like=["quotes", "premia"],
        atm_iv="Implied volatility at a Black delta of 0.5, fraction",
        call_skew="Implied volatility of the 25-delta call less atm_iv, fraction",
        put_skew="Implied volatility of the 25-delta put less atm_iv, fraction",
    )


def _create_fallbacks() -> None:
    create_view(
        "fallbacks",
        "By day, each stand-in for absent data behind the current premia and backtest",
        """
        WITH days AS (
            SELECT premia.*, return_hour, (settings ->> 'snapshot_hour')::INTEGER AS slot,
                   (settings ->> '$.calibration.max_days')::DOUBLE AS max_days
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
            FROM days WHERE status = 'ok' AND return_hour <> slot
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
            FROM hourly_prices JOIN backtests USING (currency)
            WHERE is_current AND kind <> 'perpetual' AND time BETWEEN first_time AND last_time
            GROUP BY ALL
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
                'modelled_quotes': 'filled at quotes modelled from trades'
            }[code], code), 1, 'weeks'
            FROM weeks, unnest(others) AS codes(code)
        )
        SELECT * FROM used WHERE amount > 0 AND fallback <> ''
        """,
        like=["premia"],
        date="UTC date; for a position, its entry day",
        fallback="What stood in for what",
        amount="How much, in unit; for positions, the most of any one book",
        unit="hours, days or weeks",
    )
