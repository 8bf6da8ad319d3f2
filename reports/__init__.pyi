from .comparison import summary as summary
from .export import write_tables as write_tables
from .frontier import write_frontier as write_frontier
from .page import write_html as write_html
from .views import figure as figure
from .views import table as table
