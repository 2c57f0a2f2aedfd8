"""Run by the image's own Python: deletes what Headrace never loads, and compiles what it does.

It ends by importing every module, so that a build fails if too much has gone.
"""

import importlib
import pkgutil
import shutil
import subprocess
import sysconfig
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("purelib"))

UNUSED = (
    "../../../share",  # Plotly's extension for Jupyter
    "**/*.pyx",
    "**/*.pxd",
    "kubernetes/aio",
    "numpy/**/*.pyi",
    "numpy/**/tests",
    "numpy/_core/include",
    "numpy/f2py/src",
    "pandas/tests",
    "plotly/graph_objs/*/",
    "plotly/graph_objs/_[a-z]*.py",  # the report's figures are plain dictionaries
    "plotly/labextension",
    "plotly/package_data/datasets",
    "plotly/package_data/widgetbundle.js",
    "plotly/validators",
    "pyarrow/*flight*",
    "pyarrow/*_s3*",
    "pyarrow/include",
    "pyarrow/libarrow_python*.so",  # copies of the files that are loaded, which end in one number
    "pyarrow/libarrow_python*.so.*.*",
    "pyarrow/src",
    "pyarrow/tests",
    "pyomo/**/tests",
    "scipy/**/tests",
    "sqlalchemy/testing",
)
# In each of these, only the named entries are kept.
MOSTLY_UNUSED = {
    "botocore/data/*/": {"s3", "signin", "sso", "sso-oidc", "sts"},  # the last four are for credentials
    "kubernetes/client/api/*_api.py": {"discovery_v1_api.py"},
}
# Their libraries carry symbols. Those of NumPy and SciPy have few, and stripping can break them.
STRIPPED = ("aiohttp", "cftime", "cryptography", "netCDF4", "pyarrow", "sqlalchemy", "yaml")
IMPORTED_LATE = (
    "boto3.session",
    "kubernetes.client.api.discovery_v1_api",
    "openpyxl",
    "plotly.offline",
    "psycopg",
    "pyarrow.dataset",
    "scipy.optimize",
    "scipy.stats",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
)


def delete(path: Path) -> None:
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def main() -> None:
    for pattern in UNUSED:
        for path in list(PACKAGES.glob(pattern)):
            delete(path)
    for pattern, kept in MOSTLY_UNUSED.items():
        for path in list(PACKAGES.glob(pattern)):
            if path.name not in kept:
                delete(path)
    if strip := shutil.which("strip"):
        libraries = [path for name in STRIPPED for path in (PACKAGES / name).rglob("*.so*")]
        subprocess.run([strip, "--strip-unneeded", *libraries], check=True)
    # The root file system will be read-only. An import leaves its bytecode behind.
    ours = pkgutil.walk_packages([str(PACKAGES / "headrace")], "headrace.")
    for name in (*(module.name for module in ours), *IMPORTED_LATE):
        if not name.endswith(("__main__", ".env")):  # these two run when imported
            importlib.import_module(name)


if __name__ == "__main__":
    main()
