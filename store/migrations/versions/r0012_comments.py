"""Column comments that linear markets and the adaptive model have outdated."""

from jumppremia.store.migrations.ddl import reword_comments

revision = "0012"
down_revision = "0011"

MODELS = "frozen, published, rolling or adaptive"


def upgrade() -> None:
    reword_comments(
        {
            "Coin, such as BTC": "Market, such as BTC or SOL_USDC",
            "frozen, published or rolling": MODELS,
            "Whose premia it traded on: frozen, published or rolling": MODELS,
            "Best bid, coin; NULL if there is none": "Best bid, fraction of the forward",
            "Best ask, coin; NULL if there is none": "Best ask, fraction of the forward",
            "Mark price, coin": "Mark price, fraction of the forward",
        }
    )
