"""Other people's methods, for the benchmark. :func:`s2inpaint.inpaint` does not offer them."""

#: Each denoiser's weights in the registry.
FILES = {"ffdnet": "peers/FFDNet_gray.mat", "dncnn": "peers/dncnn17N.mpk"}
TITLES = {
    "telea": "OpenCV's Telea",
    "fsr": "OpenCV's frequency selective",
    "dncnn-pnp": "SCICO's DnCNN + PnP",
    "ffdnet-pnp": "FFDNet + PnP",
}
BEST = "ffdnet-pnp"  #: On the tuning panoramas, at every ratio.
