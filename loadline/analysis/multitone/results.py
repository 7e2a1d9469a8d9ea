"""The layouts of this package's results.

All have the flags ``converged`` and ``extrapolated``, the bias ``vg_dc`` and ``vd_dc``, and
``temperature``; all but ``transfer`` have ``zsource`` and ``zload``. The attribute ``columns``
lists what a CSV file holds. ``two-tone`` and ``modulated`` also have the mean ``dissipation``, and
with a thermal resistance the ``junction_temperature`` that it gives.

``two-tone``
    Along ``pavs_dbm``: `TWO_TONE`. Along ``spot``, which may be empty: ``spot_pavs_dbm``,
    ``spot_im3_dbc`` and ``spot_extrapolated``. Scalars: ``frequency`` and ``spacing``. A sweep of
    the spacing has `TWO_TONE` over (``spacing``, ``pavs_dbm``), and no ``spot``.
``transfer``
    Along ``vgs``: `TRANSFER`. Along ``zero``: ``g3_zero``. Scalar: ``resistance``.
``im3-map``
    Over (``vg_dc``, ``vd_dc``): `IM3_MAP`. Scalars: ``frequency``, ``spacing``, ``pavs_dbm``,
    ``vg_slope_limit`` and ``vd_slope_limit``.
``modulated``
    Along ``pavs_dbm``: `MODULATED`. Over (``pavs_dbm``, ``offset``): ``input_density`` and
    ``output_density``. Scalars: ``frequency``, ``bandwidth``, ``measured_bandwidth``,
    ``input_papr_db``, ``input_acpr_dbc`` and ``sample_rate``. Along ``instant``: ``input_iq``,
    and for each drive ``output_iq``. Over (``pavs_dbm``, ``sample``):
    ``envelope_pavs_dbm``, ``envelope_gain_db`` and ``envelope_phase_deg``. Of a generated signal,
    over (``pavs_dbm``, ``symbol``): ``constellation``. Predistortion adds the rest of
    `PREDISTORTED`, and the spectrum and the samples of its output under ``dpd_`` names.
``mixer``
    Over (``vg_dc``, ``lo_dbm``): `MIXER`. Scalars: ``lo_frequency``, ``if_frequency`` and
    ``rf_frequency``. Attributes: ``topology``, ``direction`` and ``sideband``.
"""

_FLAGS = "converged extrapolated"
_PRODUCTS = "pout_low_dbm pout_high_dbm im3_low_dbm im3_high_dbm im5_low_dbm im5_high_dbm"
_LINEARITY = f"{_PRODUCTS} im3_dbc oip3_dbm gain_db pae_pct id_dc"
TWO_TONE = f"frequency spacing pavs_dbm {_LINEARITY} sweet_spot vg_dc vd_dc {_FLAGS}"
TRANSFER = f"vgs vds id g1 g2 g3 {_FLAGS}"
IM3_MAP = (
    f"vg_dc vd_dc frequency spacing pavs_dbm {_LINEARITY} im3_by_vg im3_by_vd tunable {_FLAGS}"
)
MODULATED = (
    "frequency pavs_dbm pout_dbm gain_db acpr_low_dbc acpr_high_dbc evm_pct efficiency_pct "
    f"pae_pct id_dc papr_db vg_dc vd_dc {_FLAGS}"
)
PREDISTORTED = (
    f"{MODULATED} dpd_pavs_dbm dpd_pout_dbm dpd_acpr_low_dbc dpd_acpr_high_dbc dpd_evm_pct "
    "dpd_efficiency_pct dpd_pae_pct dpd_id_dc dpd_papr_db dpd_nmse_db dpd_peak_compression_db "
    "linearised"
)
SPECTRA = "pavs_dbm offset input_density output_density dpd_output_density"
MIXER = (
    "vg_dc lo_dbm conversion_gain_db image_gain_db image_rejection_db lo_leakage_dbm ig_dc "
    f"{_FLAGS}"
)
