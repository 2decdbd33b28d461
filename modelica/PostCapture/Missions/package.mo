within PostCapture;
package Missions "Complete plants, ready for export"
  annotation(
    Documentation(info = "<html>
<p>Each model is a whole system, with inputs and outputs for co-simulation.</p>
</html>"));
end Missions;
