from ._paths128 import Network as Network
