from .csv_files import write_tables as write_tables
from .figures.lookup import figure as figure
from .figures.lookup import table as table
from .numbers.attribution import attribution as attribution
from .numbers.difference import difference as difference
from .numbers.summary import summary as summary
from .page.frontier import write_frontier as write_frontier
from .page.report import write_html as write_html
